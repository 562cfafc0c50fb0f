"""A simulated 2710. It takes its layouts from the manual, and none from the driver."""

from drivers.alfa2710.simulator.device import Alfa2710Simulator

SIMULATOR = Alfa2710Simulator
