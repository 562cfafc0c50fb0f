"""Every command and variable in the fieldbus chapters of the TI 510's manual."""

from drivers.items import ManualEntry as Entry
from drivers.ti510.items import CATALOG, variable

ENTRIES = (
    Entry("0, 10, 11, 12; bits 0 to 2", "Select gross, net, display or tare", ("Gross", "Net", "Tare")),
    Entry("60; bit 3; instance 56", "Preset tare", ("SetPresetTare",)),
    Entry("61; bit 5; instance 52", "Tare", ("SetTare",)),
    Entry("62; bit 4; instance 53", "Clear the tare", ("ClearTare",)),
    Entry("63; bit 6; instance 54", "Print", ("Print",), "In its accumulating modes, a print also adds the weight."),
    Entry("64; bit 7; instance 55", "Zero", ("SetZero",)),
    Entry("extended 2", "Write a variable", note="Only commands can be written, and over Modbus those go by slot 1."),
    *(
        Entry(f"instance {variable(name).instance}", f"Read {variable(name).name}", (f"Device.{name}",))
        for name in CATALOG.items
    ),
)
