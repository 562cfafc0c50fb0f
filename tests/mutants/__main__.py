"""How many deliberate bugs the tests catch: `make mutants ARGS="--seed 7"`. docs/proof.md has the method."""

import argparse
import contextlib
import gc
import hashlib
import os
import pickle
import sys
import warnings
from collections import Counter, defaultdict
from pathlib import Path

from tests.mutants.forks import Session, forked_results, in_parallel
from tests.mutants.reach import Reach, Way, file_of
from tests.mutants.sample import FILES, Mutant, sample
from tests.mutants.swapping import import_afresh, live_functions, reassign, swap, trace_statements, warm_up

GATEWAY_TESTS = ("plant", "records", "opcua", "certificates", "capture", "verify", "status")
TESTS = ["tests/drivers", *(f"tests/gateway/{name}" for name in GATEWAY_TESTS)]
CACHE = Path(".mutants_cache")
TESTS_A_FORK = 12
LONGEST_TEST_S = 60
IMPORT_S = 30
CAUGHT, SURVIVED = "caught", "survived"


class Campaign:
    """Learns which tests run which statements, and tries those on each mutant."""

    def __init__(self, session, options):
        self.session, self.options = session, options
        warm_up()
        self.functions = live_functions()
        self.baseline = {}
        self._measured = []
        gc.freeze()

    def measure(self):
        """Kept for as long as the mutated files and the test's own file stay the same."""
        product = b"".join(Path(path).read_bytes() for path in self.options.files)
        by_file, chunks = defaultdict(list), {}
        CACHE.mkdir(exist_ok=True)
        for name in self.session.items:
            by_file[file_of(name)].append(name)
        for path, names in by_file.items():
            digest = hashlib.sha256(product + Path(path).read_bytes()).hexdigest()
            for start in range(0, len(names), TESTS_A_FORK):
                chunks[CACHE / f"{digest}-{start}"] = names[start : start + TESTS_A_FORK]

        def measure_all():
            statements = trace_statements(self.options.files, self.functions)
            gc.freeze()

            def measure_chunk(cached):
                names = chunks[cached]
                results = forked_results(self._sender(names, statements), [LONGEST_TEST_S] * len(names))
                cached.write_bytes(pickle.dumps(dict(zip(names, results, strict=False))))

            list(in_parallel(measure_chunk, [cached for cached in chunks if not cached.exists()], self.options.jobs))

        # In a fork, so that the mutants run without the probes.
        list(in_parallel(lambda _: measure_all(), [None], 1))
        for cached in chunks:
            self.baseline |= {name: ran for name, ran in pickle.loads(cached.read_bytes()).items() if ran.passed}
        self._measured = sorted(chunks)
        unusable = sorted(self.session.items.keys() - self.baseline.keys())
        print(f"{len(self.baseline)} tests pass; left out: {unusable or 'none'}", flush=True)

    def check_itself(self):
        """If tests failed without a mutant too, every mutant would be tried on all of them, and survive."""
        path, quickest = self.options.files[0], min(self.baseline, key=lambda name: self.baseline[name].seconds)
        unchanged = Mutant(path, 1, "", Path(path).read_text())
        for way in (Way.SWAP, Way.IMPORT):
            assert not self._first_failure(unchanged, [quickest], way), f"{quickest} fails under {way}"

    def verdict(self, mutant):
        """Kept too, so that a run can be resumed, or its survivors tried again with a larger budget."""
        digest = hashlib.sha256(f"{self._measured} {mutant}".encode()).hexdigest()
        final, within_budget = CACHE / digest, CACHE / f"{digest}-{self.options.budget}s"
        for cached in (final, within_budget):
            if cached.exists():
                return cached.read_text()
        verdict = self._judge(mutant)
        (final if verdict in (CAUGHT, SURVIVED) else within_budget).write_text(verdict)
        return verdict

    def _judge(self, mutant):
        """A failure counts only if the test then passes without the mutant, and fails with it once more."""
        reach = Reach(mutant)
        names = reach.covering_tests(self.baseline)
        way = reach.way
        if not names:
            return "no test runs it"
        waiting = self._within_budget(names)
        verdict = SURVIVED if len(waiting) == len(names) else f"survived {len(waiting)} of {len(names)} tests"
        original = mutant._replace(source=Path(mutant.path).read_text())
        while waiting and (failed := self._first_failure(mutant, waiting, way)):
            if not self._first_failure(original, [failed], way) and self._first_failure(mutant, [failed], way):
                return CAUGHT
            waiting = waiting[waiting.index(failed) + 1 :]
        return verdict

    def _within_budget(self, names):
        """Waiting counts a twentieth."""
        spent, chosen = 0.0, []
        for name in names:
            if spent < self.options.budget:
                chosen.append(name)
            spent += max(self.baseline[name].cpu_s, self.baseline[name].seconds / 20)
        return chosen

    def _sender(self, names, statements=None):
        return lambda send: [send(result) for result in self.session.results(names, statements)]

    def _first_failure(self, mutant, names, way):
        def work(send):
            if way is Way.REASSIGN:
                reassign(mutant.path, mutant.source, mutant.line)
                return self._sender(names)(send)
            if way is Way.SWAP:
                with contextlib.suppress(ValueError):  # A body with other free variables cannot be swapped in.
                    swap(mutant.path, mutant.source, self.functions)
                    return self._sender(names)(send)
            import_afresh(mutant.path, mutant.source)
            afresh = Session(lambda session: [send(result) for result in session.results(names)])
            return afresh.run(sorted({file_of(name) for name in names}))

        limits_s = [4 + 3 * self.baseline[name].seconds for name in names]
        limits_s[0] += IMPORT_S * (way is Way.IMPORT)
        with contextlib.closing(forked_results(work, limits_s)) as results:
            return next((name for name, result in zip(names, results, strict=False) if not result.passed), None)


def run(session, options):
    campaign = Campaign(session, options)
    campaign.measure()
    campaign.check_itself()
    mutants, spots = sample(options.seed, options.size, options.files)
    gc.freeze()
    tried, caught = Counter(), Counter()
    for mutant, verdict in in_parallel(campaign.verdict, mutants, options.jobs):
        tried[FILES[mutant.path]] += 1
        caught[FILES[mutant.path]] += verdict == CAUGHT
        if verdict != CAUGHT:
            place = f"{mutant.path}:{mutant.line}"
            print(f"[{tried.total()}] {place} {verdict}: {mutant.operator}: {mutant.changed_line}", flush=True)
    for area in sorted(tried):
        print(f"{area}: {caught[area]} of {tried[area]}")
    if not tried:
        return
    share = caught.total() / tried.total()
    print(f"seed {options.seed}, {spots} spots: {caught.total()} of {tried.total()} caught, {share:.1%}")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--size", type=int, default=400, help="how many mutants")
    parser.add_argument("--jobs", type=int, default=6 * os.cpu_count(), help="how many at once; most tests only wait")
    parser.add_argument("--budget", type=float, default=30, help="seconds of CPU for the tests of one mutant")
    parser.add_argument("--files", nargs="+", choices=FILES, default=list(FILES), metavar="FILE", help="only these")
    parser.add_argument("--tests", nargs="+", default=TESTS, metavar="PATH", help="try only these tests")
    options = parser.parse_args()
    sys.dont_write_bytecode = False  # Or each fork that imports afresh would compile the whole project.
    warnings.simplefilter("ignore", SyntaxWarning)
    return Session(lambda session: run(session, options)).run(options.tests)


if __name__ == "__main__":
    sys.exit(main())
