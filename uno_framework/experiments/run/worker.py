"""The process in which trials run. It answers each pickled call on its standard input.

The only pickles here are those that the parent process made.
"""

import os
import pickle
import queue
import sys
import threading


def serve() -> None:
    requests, answers = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # what a plugin prints must not be taken for an answer
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    calls: queue.SimpleQueue[bytes] = queue.SimpleQueue()

    def listen() -> None:
        try:
            while True:
                calls.put(pickle.load(requests))
        finally:
            os._exit(0)  # the parent is gone, so stop even in the middle of a trial

    sys.path[:] = pickle.load(requests)
    threading.Thread(target=listen, daemon=True).start()
    while True:
        call = calls.get()
        try:
            function = pickle.loads(call)
        except Exception as error:
            answer = False, f"{type(error).__name__}: {error}"
        else:
            answer = True, function()
        pickle.dump(answer, answers)
        answers.flush()


if __name__ == "__main__":
    serve()
