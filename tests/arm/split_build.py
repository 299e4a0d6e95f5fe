"""For `.ci/arm quick`: `edge-ogmm compile` as aarch64, but for the slow part, which Numba does on the host.

That part gives LLVM code for no processor in particular, and both architectures lay out 64-bit data alike.
"""

import os
import pickle
import re
import subprocess
import sys

from calibrate._cli.main import main
from edge_ogmm.kernels import build

_ON_THE_HOST = """
import pickle, sys
from edge_ogmm.kernels import build
pickle.dump(build._translate(sys.argv[1:], tune=False), sys.stdout.buffer)
"""
# The one thing in it that only x86 has: taking a reference away, and telling whether it was the last.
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


def translate_on_the_host(packages, tune):
    from llvmlite import binding

    command = [os.environ["HOST_PYTHON"], "-c", _ON_THE_HOST, *packages]
    translation = pickle.loads(subprocess.check_output(command, env=host_environment()))
    binding.initialize_native_target()
    binding.initialize_native_asmprinter()
    triple = binding.get_process_triple()
    layout = binding.Target.from_triple(triple).create_target_machine().target_data
    code = re.sub(r"^target (triple|datalayout) = .*$", "", translation.code, flags=re.MULTILINE)
    code = re.sub(r"^declare .*@llvm\.x86\.atomic\.sub\.cc\.i64.*$", _RELEASE, code, flags=re.MULTILINE)
    code = code.replace("@llvm.x86.atomic.sub.cc.i64", "@release")
    return translation._replace(code=f'target triple = "{triple}"\ntarget datalayout = "{layout}"\n{code}')


if __name__ == "__main__":
    build._translate = translate_on_the_host
    sys.exit(main(["compile"]))
