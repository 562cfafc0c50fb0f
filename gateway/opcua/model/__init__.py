"""Each scale as a SimpleScaleType of OPC 40200, for clients that know only the standard."""
