"""The plain tags: `Silo1.Gross` and its kin, for clients that bind to node ids."""
