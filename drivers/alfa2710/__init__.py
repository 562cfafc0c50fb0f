"""The Alfa 2710 weighing transmitter: two channels behind a programmable frame, or a window on shared memory."""
