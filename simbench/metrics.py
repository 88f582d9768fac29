"""The evaluator's metrics. Checks, tables, figures and MLflow's view all read them here."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Metric:
    label: str
    unit: str = ""
    heading: str = ""  # of its column, if the table of runs and MLflow's view show it
    has_interval: bool = False
    is_reserved: bool = True  # if not, plugins had the name first, and their diagnostic becomes own_NAME

    @property
    def axis(self) -> str:
        return f"{self.label} ({self.unit})" if self.unit else self.label


RATE_UNIT = "bit/s/Hz"
UNSERVED_RATE = 0.1  # a user with less counts as unserved
DESIGN_TIME = "seconds_per_design"
LATER_DESIGN_TIME = "seconds_per_later_design"
DESIGN_TIMES = (DESIGN_TIME, LATER_DESIGN_TIME)  # `timing=true` measures them
USER_METRICS = ("min_user_rate", "unserved_share")
METRICS = {
    "ul_rate": Metric("Uplink rate", RATE_UNIT, "uplink", has_interval=True),
    "dl_rate": Metric("Downlink rate", RATE_UNIT, "downlink", has_interval=True),
    "sum_rate": Metric("Sum rate", RATE_UNIT, "sum rate", has_interval=True),
    "isolation_db": Metric("Isolation", "dB", "isolation", has_interval=True),
    "min_user_rate": Metric("Weakest user's rate", RATE_UNIT, has_interval=True, is_reserved=False),
    "unserved_share": Metric("Share of unserved users", has_interval=True, is_reserved=False),
    "adc_chains": Metric("ADCs"),
    "design_seconds": Metric("Total design time of all trials", "s"),
    DESIGN_TIME: Metric("Time of one design", "s", has_interval=True, is_reserved=False),
    LATER_DESIGN_TIME: Metric("Time of one later design", "s", has_interval=True, is_reserved=False),
    "psn_orthogonality_error": Metric("PSN orthogonality error"),
    "sent_dbm": Metric("Tx power while sending", "dBm", is_reserved=False),
    "taps": Metric("Taps", is_reserved=False),
    "probes": Metric("Probes", is_reserved=False),
}
RATES = ("ul_rate", "dl_rate", "sum_rate")  # each is a column of the drops
# Each metric by every name that it is logged under.
LOGGED = METRICS | {f"{name}_ci95": metric for name, metric in METRICS.items() if metric.has_interval}
