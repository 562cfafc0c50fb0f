"""The Toledo TI 510 terminal, over Modbus or EtherNet/IP."""
