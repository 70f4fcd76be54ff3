"""The one exception that reaches users as a message rather than a traceback."""


class MsgconformError(Exception):
    """Bad input or an unusable environment. The message names the cause and, if it can, the fix."""
