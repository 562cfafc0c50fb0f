"""Alfa 3104B and 3107 indicators behind a MOD2222, whose image reaches us as Modbus registers."""
