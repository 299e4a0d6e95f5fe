"""For `.ci/arm quick`: `edge-ogmm compile` as aarch64, but with Numba and LLVM run on the host, twenty times faster.

Numba's LLVM code is for no processor in particular, and both architectures lay out 64-bit data alike.
"""

import os
import pickle
import re
import subprocess
import sys

from llvmlite import binding

from calibrate._cli.compile import PACKAGES
from calibrate._cli.main import main
from edge_ogmm.kernels import build

TRIPLE = "aarch64-unknown-linux-gnu"
# The one thing in that code that only x86 has: taking a reference away, and telling whether it was the last.
_RELEASE = """define i8 @release(ptr %count, i64 %step, i32 %condition) {
  %before = atomicrmw sub ptr %count, i64 %step monotonic
  %last = icmp eq i64 %before, %step
  %answer = zext i1 %last to i8
  ret i8 %answer
}"""


def host_environment():
    """Without what `.ci/arm` set for the emulated Python."""
    emulated = ("PYTHONHOME", "PYTHONPATH", "EDGE_OGMM_KERNELS", "NUMBA_CACHE_DIR", "NUMBA_CPU_NAME")
    return {name: value for name, value in os.environ.items() if name not in emulated}


def on_the_host():
    translation = build._translate(PACKAGES, tune=False)
    binding.initialize_all_targets()
    binding.initialize_all_asmprinters()
    layout = binding.Target.from_triple(TRIPLE).create_target_machine().target_data
    code = re.sub(r"^target (triple|datalayout) = .*$", "", translation.code, flags=re.MULTILINE)
    code = re.sub(r"^declare .*@llvm\.x86\.atomic\.sub\.cc\.i64.*$", _RELEASE, code, flags=re.MULTILINE)
    code = code.replace("@llvm.x86.atomic.sub.cc.i64", "@release")
    code = f'target triple = "{TRIPLE}"\ntarget datalayout = "{layout}"\n{code}'
    pickle.dump((translation, build._machine_code(code, "entry_plain", "generic", "")), sys.stdout.buffer)


def on_arm():
    command = [os.environ["HOST_PYTHON"], "-m", __spec__.name, "host"]
    translation, machine_code = pickle.loads(subprocess.check_output(command, env=host_environment()))
    build._translate, build._machine_code = lambda *_: translation, lambda *_: machine_code
    return main(["compile"])


if __name__ == "__main__":
    sys.exit(on_the_host() if sys.argv[1:] else on_arm())
