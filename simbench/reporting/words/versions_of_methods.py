"""RAIBFD comes as published and as improved here. A figure or a table must say which of them it shows."""

from collections.abc import Iterable

from simbench.results.result import Result


def method_notes(results: Iterable[Result]) -> list[str]:
    """What a caption must say of the methods that it shows."""
    is_improved = any(result.strategy == "raibfd" and not _is_published(result) for result in results)
    return ["RAIBFD is an improved version of the published method."] * is_improved


def label_suffix(result: Result) -> str:
    return ", as published" if result.strategy == "raibfd" and _is_published(result) else ""


def keys_in_label(result: Result) -> tuple[str, ...]:
    return ("strategy.published",) if result.strategy == "raibfd" else ()


def searches_antennas(result: Result) -> bool:
    """Whether its RAIBFD has also tried designs with some Tx antennas off."""
    settings = result.settings
    if result.strategy != "raibfd" or _is_published(result) or not settings["strategy.switch_off"]:
        return False
    return bool(settings["tx.evm_db"] != "-inf" and settings["tx.effective_antennas"] != "all")


def _is_published(result: Result) -> bool:
    settings = result.settings
    has_published_steps = (
        settings.get("strategy.solver") == "rcg"
        and settings.get("strategy.step") != "newton"
        and settings.get("strategy.momentum") is False
    )
    can_switch_off = settings.get("strategy.switch_off") and settings["tx.evm_db"] != "-inf"
    return bool(settings.get("strategy.published") or (has_published_steps and not can_switch_off))
