"""Renews the table of keys in configuration.md from their declarations. `make docs` runs it."""

import re
from pathlib import Path

from simbench.cli.help import keys_table

page = Path(__file__).with_name("configuration.md")
text = re.sub(r"(?s)\| key \| default .*?(?=\n\n)", lambda _: keys_table(), page.read_text(encoding="utf-8"), count=1)
page.write_text(text, encoding="utf-8")
