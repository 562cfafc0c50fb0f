"""What can go wrong between us and a device. Each message is a sentence for a technician."""


class DriverError(Exception):
    """The root."""


class NotSent(DriverError):
    """The request never left."""


class LinkDown(NotSent):
    """The port or socket is not open."""


class NoReply(DriverError):
    """The request left, and nothing came back."""


class BadReply(DriverError):
    """The request left, and what came back cannot be used."""


class Deferred(DriverError):
    """The device took the request and will carry it out later."""


class OutcomeUnknown(DriverError):
    """From `Operation.confirmed`: it is over, and its result can no longer be learned."""


class Refused(DriverError):
    """The device, or its driver before sending, said no."""

    certain = True
    """False when the refusal may belong to an earlier request, so that this one may have run after all."""
    is_reply = False
    """It came in reply to one request, and so says nothing about a command that was sent before that request."""


class Busy(Refused):
    """Not now. This is the one refusal after which a command may be sent again."""


class NotSupported(Refused):
    """This model has no such request, or it cannot be made under these settings."""


class OutOfRange(Refused):
    """A value is not acceptable."""
