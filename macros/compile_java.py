"""Compile macros/java: ``python macros/compile_java.py``.

The classes are kept in the repository, so that installing fiji-st needs no Java compiler.
"""

import subprocess
import sys
from pathlib import Path

from fiji_st._java.jars import imagej_jar

java = Path(__file__).parent / "java"
target = sys.argv[1] if len(sys.argv) > 1 else java
flags = ["--release", "8", "-Xlint:-options", "-g:none", "-cp", imagej_jar(), "-d", target]
subprocess.run(["javac", *flags, *sorted(java.rglob("*.java"))], check=True)
