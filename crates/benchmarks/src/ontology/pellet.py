"""Runs Pellet on a file. Prints the seconds that its process took, and then each right."""

import subprocess
import sys
import time
from pathlib import Path
from typing import Any
from unittest import mock

import owlready2

RIGHTS = ("canRead", "canWrite")


def main() -> None:
    ontology = owlready2.get_ontology(Path(sys.argv[1]).as_uri()).load()
    # The default of 2 GB is not enough at 500 by 500.
    owlready2.reasoning.JAVA_MEMORY = 12000
    run = subprocess.run

    def timed(*arguments: Any, **options: Any) -> Any:
        start = time.perf_counter()
        result = run(*arguments, **options)
        print(time.perf_counter() - start)
        return result

    with mock.patch("subprocess.run", timed):
        owlready2.sync_reasoner_pellet(infer_property_values=True, debug=0)
    for right in (ontology[name] for name in RIGHTS):
        for user, document in right.get_relations():
            print(f"<{user.iri}> <{right.iri}> <{document.iri}> .")


if __name__ == "__main__":
    main()
