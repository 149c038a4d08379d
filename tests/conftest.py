"""``pytest --in-thread`` finds the calls that enter PARI or Maxima without ``require_main_thread``.

Each test then runs in a thread of a forked process, and fails only if that process dies or freezes.
"""

import faulthandler
import os
import tempfile
import threading
import traceback

import pytest

_FROZEN_SECONDS = 60


def pytest_addoption(parser):
    parser.addoption("--in-thread", action="store_true", help=__doc__.splitlines()[0])
    parser.addoption("--slow", action="store_true", help="also run the tests that take seconds")


def pytest_collection_modifyitems(config, items):
    if not config.getoption("slow"):
        config.hook.pytest_deselected(items=[x for x in items if x.get_closest_marker("slow")])
        items[:] = [x for x in items if not x.get_closest_marker("slow")]


def _run_in_thread(test, log):
    def run():
        try:
            test()
        except BaseException as error:
            if "main thread" in str(error):
                os._exit(2)
            if type(error).__name__ == "SignalError":
                log.writelines(reversed(traceback.format_tb(error.__traceback__)))
                log.flush()
                os._exit(1)
        os._exit(0)

    faulthandler.enable(log)
    faulthandler.dump_traceback_later(_FROZEN_SECONDS, exit=True, file=log)
    os.environ["CYSIGNALS_CRASH_NDEBUG"] = "1"
    thread = threading.Thread(target=run)
    thread.start()
    thread.join()


@pytest.hookimpl(tryfirst=True)
def pytest_pyfunc_call(pyfuncitem):
    if not pyfuncitem.config.getoption("in_thread"):
        return None
    arguments = {name: pyfuncitem.funcargs[name] for name in pyfuncitem._fixtureinfo.argnames}
    with tempfile.TemporaryFile("w+") as log:
        if (child := os.fork()) == 0:
            try:
                _run_in_thread(lambda: pyfuncitem.obj(**arguments), log)
            finally:  # an alarm of the test has interrupted the wait for it
                os._exit(0)
        status = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
        log.seek(0)
        if stack := log.read():
            pytest.fail("\n".join(stack.splitlines()[:14]), pytrace=False)
    if status == 2:
        pytest.skip("refused outside the main thread")
    assert status == 0
    return True
