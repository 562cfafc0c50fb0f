"""The Alfa 3104B and 3107 indicators, over Modbus."""
