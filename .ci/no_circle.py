"""A contract for import-linter, whose own look for circles among folders and not among files."""

from graphlib import CycleError, TopologicalSorter

from grimp import ImportGraph
from importlinter import Contract, ContractCheck, output


class NoCircle(Contract):
    def check(self, graph: ImportGraph, verbose: bool) -> ContractCheck:
        # The root names the public classes for type checkers, but imports them only at first use.
        files = graph.modules - {"qps_tor"}
        imports = {file: graph.find_modules_directly_imported_by(file) for file in files}
        try:
            TopologicalSorter(imports).prepare()
        except CycleError as error:
            return ContractCheck(kept=False, metadata={"circle": error.args[1][::-1]})
        return ContractCheck(kept=True)

    def render_broken_contract(self, check: ContractCheck) -> None:
        output.print_error(" -> ".join(check.metadata["circle"]))
