"""The Tenso-M TV-011 weighing and dosing controller."""
