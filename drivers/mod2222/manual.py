"""Every command in the MOD2222's manual."""

from drivers.items import ManualEntry as Entry

ENTRIES = (
    Entry("0x01", "Read the state", ("Device.State",)),
    Entry("0x02", "Return to weighing", ("Device.ReturnToWeighing",)),
    Entry("0x03, 0x04", "Write and read the setpoints", ("Device.Setpoints.*.Level",)),
    Entry("0x05, 0x06", "Write and read the setpoints' set-up", ("Device.Setpoints.*",)),
    Entry("0x08", "Read weight and status", ("Gross", "Net", "Tare", "Device.Setpoints.*.Reached")),
    Entry("0x09", "Press a key", ("SetTare", "ClearTare", "SetZero", "Unlatch")),
    Entry("0x0A, 0x0B", "Write and read the analog output's range", ("Device.Analog.*",)),
    Entry("0x0C", "Add to the total", ("Accumulate", "Device.Totals.Add"), "Titled as a read, but it acts."),
    Entry("0x0D", "Reset the total", ("Device.Totals.Reset",), "Titled as a read, but it acts."),
    Entry(
        "0x50, 0x51",
        "Write and read the calibration parameters",
        ("Device.Calibration.*", "Device.ZeroMode", "Device.TareMode", "Device.Filter"),
    ),
    Entry("0x52", "Calibrate without weight", ("Device.Calibration.CaptureZero",)),
    Entry("0x53", "Calibrate with weight", ("Device.Calibration.CaptureSpan",)),
    Entry("0x54", "Compute the calibration", ("Device.Calibration.Apply",)),
)
