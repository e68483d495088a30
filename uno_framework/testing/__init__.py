"""The conformance suite: does a component keep its kind's contract?"""

from uno_framework.testing.suite import Check, assert_conforms, check_component

__all__ = ["Check", "assert_conforms", "check_component"]
