"""python -m tubeproof.kernel FILE.cert: check a certificate with the standard library alone."""

import sys

from .certificate import read_certificate
from .facts import SORRY
from .limits import MAX_CERTIFICATE_BYTES, KernelError, work_limit
from .show import show_theorem


def main(arguments: list[str]) -> int:
    if len(arguments) != 1 or arguments[0] in ("-h", "--help"):
        print("usage: python -m tubeproof.kernel FILE.cert", file=sys.stderr)
        return 2

    [path] = arguments
    try:
        with open(path, "rb") as file:
            theorems = read_certificate(file.read(MAX_CERTIFICATE_BYTES + 1))
        with work_limit():
            statements = "\n".join(map(show_theorem, theorems))
    except OSError as error:
        print(f"{path}: cannot be read: {error.strerror}", file=sys.stderr)
        return 2
    except KernelError as error:
        print(f"{path}: rejected: {error}", file=sys.stderr)
        return 1

    print(statements)
    axioms = frozenset().union(*[theorem.axioms for theorem in theorems])
    if SORRY in axioms:
        print(f"{path}: not proved: it rests on sorry", file=sys.stderr)
        return 1
    print(f"{path}: verified{', given the axioms above' if axioms else ''}")
    return 0


if __name__ == "__main__":
    sys.stdout.reconfigure(errors="backslashreplace")  # type: ignore
    sys.exit(main(sys.argv[1:]))
