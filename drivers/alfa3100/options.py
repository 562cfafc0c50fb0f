"""The keys of an `alfa-3100` scale. None is needed: each settles something that the manual leaves open."""

from pydantic import Field

from drivers.options import Options


class Alfa3100Options(Options):
    state_ms: int = Field(1000, ge=0, le=10_000)
    """How often to ask whether the indicator is in set-up. With 0 every poll asks, and takes two transactions."""
    calibration_wait_ms: int = Field(2000, ge=100, le=60_000)
    """How long to wait for the reply to a calibration step. Nothing else on the bus is polled meanwhile."""
    preset_needs_key: bool = False
    """The indicator only stores a preset tare, and applies it when its tare key is pressed."""
    intermediate_weights: bool = False
    """Whether the display shows intermediate weights. It cannot be read, and is set whenever Filter is written."""
    percent_decimals: int = Field(0, ge=0, le=3)
    """The decimal places of a tolerance that is kept as a percentage."""
    save_setpoints: bool = True
    """With false, setpoints last until the power goes. That spares the memory if they change with every batch."""
