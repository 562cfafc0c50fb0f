"""An indicator's six words in a MOD2222's image, laid out as its manual has them."""


def frame(number=1, *, code=0x08, bit=0, weight=5, tare=0, error=0, flags=0):
    """`bit` is the gross/net bit, and `flags` are further bits of the second word."""
    status = bit << 15 | flags | 0x80 | weight >> 16 | tare >> 16 << 1
    return (number << 8 | code, status, weight & 0xFFFF, tare & 0xFFFF, 0, error << 8 | number)
