"""On Linux, the kernels that a test starts are forks of a process that has made their imports.

Those take three seconds a notebook. The process has run no solver and drawn no figure, so a fork
starts as clean as a new kernel. Those of a command, JupyterLab or Voilà start in the usual way.
"""

import gc
import multiprocessing
import os
import sys
import threading
import time

from tests.unpacked_figures import draw_only

PRELOADED = [
    *("ipykernel.kernelapp", "ipykernel.debugger", "ipywidgets", "pandas", "matplotlib.pyplot"),
    *("scipy.integrate", "scipy.interpolate", "scipy.optimize", "scipy.stats"),
    *("numba.np.arraymath", "numba.np.arrayobj", "kvalib", "kvalib.display"),
]
LAUNCHER = "ipykernel_launcher"


def run_kernel(arguments, environment, folder, has_pictures):
    import matplotlib
    from ipykernel.kernelapp import launch_new_instance

    os.setsid()
    threading.Thread(target=end_with_the_tests, daemon=True).start()
    gc.freeze()  # A collection would copy every page that the fork shares.
    os.chdir(folder)
    os.environ.clear()
    os.environ.update(environment)
    # matplotlib is usually imported after ipykernel has chosen this backend for it.
    inline = "module://matplotlib_inline.backend_inline"
    matplotlib.rcParams["backend"] = os.environ.get("MPLBACKEND") or inline
    if not has_pictures:
        draw_only()
    sys.argv = arguments
    launch_new_instance()


def end_with_the_tests():
    multiprocessing.parent_process().join()
    os._exit(1)


class Fork:
    """As much of `subprocess.Popen` as jupyter_client uses."""

    stdin = stdout = stderr = None

    def __init__(self, arguments, environment, folder, has_pictures):
        context = multiprocessing.get_context("forkserver")
        context.set_forkserver_preload(PRELOADED)
        given = arguments, dict(environment), os.path.abspath(folder or "."), has_pictures
        self.process = context.Process(target=run_kernel, args=given, daemon=True)
        self.process.start()
        self.pid, self.kill = self.process.pid, self.process.kill
        # jupyter_client notes the group now, and later kills it. It must not be the tests' own.
        while os.getpgid(self.pid) != self.pid:
            assert self.poll() is None, "the kernel ended before it began"
            time.sleep(0.005)

    def poll(self):
        return self.process.exitcode

    def wait(self):
        self.process.join()
        return self.poll()

    def send_signal(self, number):
        os.kill(self.pid, number)


def pytest_configure():
    from jupyter_client.provisioning import local_provisioner

    usual = local_provisioner.launch_kernel

    def launch(command, **options):
        if command[0] != sys.executable or LAUNCHER not in command:
            return usual(command, **options)
        is_a_reports = "stdout" in options  # Which `kvalib.reports` silences.
        arguments = command[command.index(LAUNCHER) :]
        return Fork(arguments, options["env"], options.get("cwd"), has_pictures=is_a_reports)

    if sys.platform == "linux":
        local_provisioner.launch_kernel = launch
