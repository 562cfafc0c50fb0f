"""One simulated weighing channel: its weight, setpoints and calibration."""

from dataclasses import dataclass, replace
from decimal import Decimal

from drivers.alfa2710.simulator.numbers import bits
from drivers.simulation.platform import Condition, Platform


@dataclass
class Setpoint:
    """`mode` holds the manual's MODE BITS."""

    mode: int = 0x0401
    on: Decimal = Decimal(0)
    off: Decimal = Decimal(0)
    preact: Decimal = Decimal(0)
    active: bool = False
    absolute_bit: int = 0x0400
    """What the OFFMOD bit is when `off` is a weight. The manual says both."""

    @property
    def is_absolute(self) -> bool:
        return self.mode & 0x0400 == self.absolute_bit

    @property
    def invalid_fields(self) -> int:
        """The INV flags. An off level on the wrong side of the on level could never reset it."""
        sign = -1 if self.mode & 0x8000 else 1
        bad_off = sign * self.off > sign * self.on if self.is_absolute else not 1 <= self.off <= 100
        return bits({9: bad_off, 13: self.mode & 0x1800 == 0x1800, 14: self.mode & 0x6000 == 0x6000})

    def follow(self, weight: Decimal, *, enabled: bool) -> None:
        sign = -1 if self.mode & 0x8000 else 1
        off = self.off if self.is_absolute else self.on * (1 - sign * self.off / 100)
        if not (enabled and self.mode & 0x0008):
            self.active = False
        elif sign * weight >= sign * self.on - self.preact:
            self.active = True
        elif sign * weight <= sign * off and not self.mode & 0x0200:
            self.active = False


@dataclass(frozen=True)
class Calibration:
    """Weights are in counts. Points are the loads at empty, test weight and second test weight."""

    step: int = 1
    decimals: int = 1
    capacity: int = 30000
    weight: int = 10000
    weight2: int = 0
    approximate: bool = False
    points: tuple[Decimal, ...] = (Decimal(0), Decimal(1000), Decimal(0))
    times: tuple[int, ...] = (0x2C628BF7, 0x2C628BF7, 0)
    offset: int = 0
    changed: int = 0
    """The PENDING_PARMS bits."""

    @property
    def has_span(self) -> bool:
        empty, test, second = self.points
        return test != (second if self.approximate else empty)

    def weigh(self, load: Decimal) -> Decimal:
        empty, test, second = self.points
        base, counts = (second, self.weight2) if self.approximate else (empty, 0)
        if self.has_span:
            counts += round((load - base) * (self.weight - counts) / (test - base) / self.step) * self.step
        return Decimal(counts + self.offset).scaleb(-self.decimals)


class SimulatedChannel:
    """What one channel weighs, and how."""

    def __init__(self, platform: Platform) -> None:
        self.platform = platform
        self.enabled = True
        self.valid = True
        """False clears the DTV bit."""
        self.filter, self.zero_mode, self.tare_mode = 3, 1, 2
        self.motion = self.process_motion = Decimal("0.05")
        self.window = 30
        self.setpoints = [Setpoint() for _ in range(16)]
        self.groups = [False, False]
        self.peaks: tuple[Decimal, Decimal] | None = None
        self.accepted: Calibration | None = None
        """Until one is accepted, the channel shows the platform's weight as it is."""
        self.pending: Calibration | None = None
        self.backup_status = 0

    @property
    def in_use(self) -> Calibration:
        platform = self.platform
        factory = Calibration(weight=platform.counts(Decimal(1000)))
        capacity = platform.counts(platform.capacity)
        return replace(self.accepted or factory, decimals=platform.decimals, capacity=capacity)

    @property
    def decimals(self) -> int:
        return self.pending.decimals if self.pending else self.platform.decimals

    def accept_pending(self) -> None:
        if (new := self.pending) is not None and new != self.in_use:
            self.accepted = replace(new, changed=0)
            self.platform.decimals = new.decimals
            self.platform.capacity = Decimal(new.capacity).scaleb(-new.decimals)
        self.pending = None

    def gross(self, *, in_use: bool = False) -> Decimal:
        calibration = self.accepted if in_use else self.pending or self.accepted
        return calibration.weigh(self.platform.load - self.platform.zero) if calibration else self.platform.gross

    def status(self, shown: Decimal) -> int:
        platform, gross = self.platform, self.gross(in_use=True)
        faulty = platform.condition is Condition.FAULT
        return self.decimals | bits(
            {
                3: shown < 0,
                4: platform.moving,
                5: platform.condition is Condition.SATURATED,
                6: gross > platform.capacity,
                7: platform.tare,
                8: self.valid and self.enabled and not faulty,
                10: faulty or (self.pending and not self.pending.has_span),
                11: platform.moving,
                12: platform.tare < 0,
                13: gross == 0,
                14: self.pending or platform.condition is Condition.SET_UP,
                15: not self.enabled,
            }
        )

    def follow(self) -> tuple[Decimal, Decimal]:
        """Bring setpoints and peaks up to date. Returns the highest and lowest net."""
        gross = self.gross()
        net = gross - self.platform.tare
        for number, setpoint in enumerate(self.setpoints):
            if setpoint.active or setpoint.mode & 0x0008:
                enabled = self.groups[number // 8] and not self.pending
                setpoint.follow(gross if setpoint.mode & 0x4000 else net, enabled=enabled)
        highest, lowest = self.peaks or (net, net)
        self.peaks = max(highest, net), min(lowest, net)
        return self.peaks

    def tripped(self) -> int:
        self.follow()
        return bits(
            {number: setpoint.active != bool(setpoint.mode & 0x0080) for number, setpoint in enumerate(self.setpoints)}
        )


Channel = SimulatedChannel
"""Its released name."""
