"""Running the source that `to_code` writes."""

import inspect

import nonorth2q as nq


def compiled(x, indices=(), **keywords):
    exec(nq.to_code(x, indices, **keywords), namespace := {})
    return namespace["evaluate"]


def call(function, arguments):
    wanted = inspect.signature(function).parameters
    return function(**{name: value for name, value in arguments.items() if name in wanted})


def run_code(x, indices, **arguments):
    return call(compiled(x, indices), arguments)
