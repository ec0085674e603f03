"""Run a macro, and tell success from failure."""

import re

from fiji_st._core.errors import InputError
from fiji_st._java import classes as java

_EXIT_WITH_MESSAGE = re.compile(r"\bexit\s*\(\s*[^\s)]")


def execute(code: str, argument: str) -> str | None:
    """What the macro returns. An error, an aborted command or exit("message") raises."""
    interpreter, thread = java.Interpreter(), java.Thread.currentThread()
    name = thread.getName()
    java.IJ.getErrorMessage()
    # By this ending ImageJ knows to stop the macro when a command fails.
    thread.setName("Run$_fiji-st_Macro$")
    try:
        returned = interpreter.run(code, argument)
    except java.Throwable as error:
        number = int(interpreter.getLineNumber())
        if interpreter.wasError():  # reporting it has moved the interpreter on
            number = int(java.private_field(java.Interpreter, "lineNumber").getInt(interpreter))
        line = "".join(code.split("\n")[number - 1 : number]).strip()
        exited = any(str(frame.getMethodName()) == "exit" for frame in error.getStackTrace()[:1])
        if exited and not _EXIT_WITH_MESSAGE.search(line):
            return None
        reason = interpreter.getErrorMessage() or java.IJ.getErrorMessage() or error.getMessage()
        reason = (
            "" if reason == java.Macro.MACRO_CANCELED else " ".join(str(reason or error).split())
        )
        raise InputError(
            f"The macro stopped in line {number}, {line[:120]} {reason}".strip()
        ) from None
    finally:
        thread.setName(name)
        java.private_field(java.IJ, "macroRunning").setBoolean(None, False)
        java.private_field(java.IJ, "macroInterpreter").set(None, None)
        java.private_field(java.Interpreter, "instance").set(None, None)
    return None if returned is None else str(returned)
