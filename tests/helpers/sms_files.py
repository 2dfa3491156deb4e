"""Small SMS runs of random numbers, written as SMS's files, and the model's objective as plain loops."""

from dataclasses import dataclass
from itertools import product

import numpy as np

YEARS, AGES, LAST_AGES = np.arange(2001, 2007), 4, (3, 2)
NAMES = ("Grey.seal", "Herring", "Sprat")
BLOCKS, GROUPS, FIRST_FISHED, FLAT = ([2001, 2004], [2001]), ([0, 1], [1]), (0, 1), (2, 1)
CURVES, SCALE, HELD = (1, 300), 1e3, (1.0, 2.0)


def _lines(*rows):
    return "".join(" ".join(map(str, np.ravel(row).tolist())) + "\n" for row in rows)


@dataclass
class Run:
    """Seals eat herring, with two blocks and a Ricker curve, and sprat, with a hockey stick and no plus group."""

    seasons: int = 2
    recruit_season: int = 2
    multi: bool = True
    effort: bool = False
    annual: bool = False
    centred: bool = False

    def __post_init__(self):
        rng, shape = np.random.default_rng(1), (2, YEARS.size, self.seasons, AGES)

        def some(low, high, *shape):
            return rng.uniform(low, high, shape).round(4)

        self.catch, self.m, self.mature = some(50, 900, *shape), some(0.1, 0.3, *shape), some(0.2, 1, *shape)
        self.catch[0, 2, -1, 2] = 0.5
        self.weight = (
            some(0.9, 1.1, 3, YEARS.size + 2, self.seasons, AGES) * np.array([50, 0.1, 0.05])[:, None, None, None]
        )
        self.efforts, self.given_effects = (
            some(1, 9, 2, self.seasons, YEARS.size),
            some(0.1, 0.4, 2, 2, 2, self.seasons),
        )
        self.open, self.marked = np.ones(shape[:3], int), np.ones((2, self.seasons, AGES), int)
        if self.seasons > 1:
            self.open[0, 1, 0] = 0
        if self.seasons > 2:
            self.marked[0, 1, 1:] = self.marked[1, -1] = 0
        # Species, years, start and end, ages, last own Q, last power, season, number of variance groups.
        self.surveys = [(0, 2002, 2007, 0, 0, 1, 3, 2, -1, 1, 2), (0, 2001, 2006, 0.25, 1, 0, 1, 1, 0, self.seasons, 1)]
        self.surveys.append((1, 1999, 2007, 1, 1, 1, 2, 1, -1, self.seasons, 1))
        self.variance_groups = [[1, 2], [0], [1]]
        self.counts = [some(10, 99, one[2] - one[1] + 1, 2 + one[6] - one[5]) for one in self.surveys]
        self.counts[0][1, 2], self.counts[0][2, 1], self.counts[2][4, 0] = 0, -1, 0

    def fished_seasons(self, s, age):
        return [q for q in range(self.seasons) if self.marked[s, q, age] and (age or q + 1 >= self.recruit_season)]

    def control(self):
        rows = [[0, 0, 2 * self.multi, 1], [2001, 2001, 2006, 2006], [self.seasons] * 2, [3, 0, self.recruit_season, 3]]
        rows += [[1, 0, 0, 0, 0, 0, 2, 0, 0, 0, 0], [3, 0, 2, int(self.effort), 3, 1, 0, 1, CURVES[0], 0, 0]]
        rows += [[2, 1, 1, 0, 2, 0, 0, 1, CURVES[1], 0, 0], [0], [SCALE, SCALE], [2002, -1], [-1, 2005]]
        rows += [[0, 0, 0, 1, 0], [1, 0.5, 0.1, 0, 0], [2, 1, 1, 0, 0], [1, 1, 1, -1, 1, 1, 1, 1, 1], [0.1, 0.2]]
        rows += [[0, 0], [int(self.annual), 0], [int(self.annual), 0], [2, 1], [0, 2], [1], [2, 1], *GROUPS]
        rows += [
            [1, 2, 1, 2],
            [0, 0],
            [2, 1],
            *BLOCKS,
            [1, 1],
            [2001, 2001],
            [1, 1],
            HELD,
            [2 * self.centred, 0, 0],
            [0],
        ]
        rows += [[1, 0, 3, 0, 1, 3, 0, 1, 2], [-1, -1], [1, 1, 1, 100, 1, 1, 1e-4, 50, 0.5, 2], [0]] * self.multi
        return rows + [[2, 2, 2, -1, -1, 2, 2, 2, -1]] * self.multi

    def write(self, folder):
        later = self.mature[:, -2:]
        arrays = {"canum.in": self.catch, "weca.in": self.weight[1:, :-2] * 1.5, "natmor.in": self.m}
        arrays["west.in"] = self.weight if self.effort else self.weight[:, :-2]
        arrays["propmat.in"] = np.concatenate([self.mature, later], axis=1) if self.effort else self.mature
        arrays |= {"zero_catch_year_season.in": self.open, "zero_catch_season_ages.in": self.marked}
        arrays["recruitment_years.in"] = np.array([[1, 1, 0, 1, 1, 1], [1] * 6])
        arrays |= {"effort.in": self.efforts} if self.effort else {}
        files = {name: array.reshape(-1, array.shape[-1]) for name, array in arrays.items()}
        files["fleet_info.dat"] = [
            [0.2],
            [2, 1],
            *(np.array(one[1:], object) for one in self.surveys),
            *self.variance_groups,
        ]
        files["fleet_catch.in"] = [row for counts in self.counts for row in counts]
        if self.annual:
            files["F_q_ini.in"] = [
                self.given_effects[s, g, b, fished[0] : max(fished[-1], 1)]
                for s in (0, 1)
                for g, fished in enumerate(self.fished_seasons(s, age) for age in GROUPS[s])
                for b in range(len(BLOCKS[s]))
            ]
        for name, rows in (files | (self._predation() if self.multi else {})).items():
            (folder / name).write_text("# Simulated\n" + _lines(*rows, [-999]), encoding="utf-8")
        (folder / "SMS.dat").write_text("# Simulated\n" + _lines(*self.control()), encoding="utf-8")
        (folder / "species_names.in").write_text("".join(f"{name:_<11}\n" for name in NAMES), encoding="utf-8")
        return folder / "SMS.dat"

    def _predation(self):
        """Two samples of one season, each with other food and two length classes of each prey."""
        season, flat = self.seasons, self.m.reshape(-1, AGES)
        tree = [[1, 1, 1, 1, 2, 6], [2003, 1, 1], [season, 1, 1], [1, 1, 1], [1, 1, 2], [7, 1, 3, "0100-0150"]]
        tree += [[8, 4, 6, "0150-0200"], *[[0, 0, 0], [2, 1, 2], [3, 1, 2]] * 2]
        keys = [[1, 1, 1, 2, 4], [2003, 1, 1], [season, 1, 1], [1, 1, 2], [2, 1, 2], [3, 3, 4]]
        keys += [*[[1, 1, 2], [2, 1, 2]] * 2, [0.7, 0.3, 0.2, 0.8] * 2, [100, 200] * 4]
        return {
            "natmor1.in": flat / 2,
            "n_proportion_m2.in": flat * 0 + 0.9,
            "other_pred_N.in": [[-1, 0.5, -1, -1]] * (YEARS.size * season),
            "consum_ab.in": [[2.0, 0.8]] * season,
            "other_food.in": [[1e3]],
            "season_overlap.in": [[1, 1, 1, 1]] * (season - 1) + [[1, 1, -1, 0.5]],
            "Length_weight_relations.in": [[1e-8, 3]] * 3,
            "stom_struc_at_length.in": tree,
            "alk_stom.in": keys,
            "stomcon_at_length.in": [[0.6, 0.1, 0.1, 0.15, 0.05], [0.5, 0.1, 0.2, 0.2, 1e-6]],
            "stomtype_at_length.in": [[1] * 5] * 2,
            "stomweight_at_length.in": [[9999, 0.05, 0.15, 0.03, 0.07]] * 2,
            "N_haul_at_length.in": [[20] * 5, [60] * 5],
            "stom_pred_length_at_sizecl.in": [[1500, 1900]],
            "incl_stom.in": [[1, 1]] * season,
        }


def _of(starts, value):
    return max(sum(start <= value for start in starts) - 1, 0)


def _term(residuals, variance):
    return len(residuals) / 2 * np.log(variance) + sum(e * e for e in residuals) / (2 * variance)


def _fishing(run, s, p):
    """(year, season, age) F."""
    f = np.zeros((YEARS.size, run.seasons, AGES))
    for (y, year), q, a in product(enumerate(YEARS), range(run.seasons), range(FIRST_FISHED[s], LAST_AGES[s] + 1)):
        b, g = _of(BLOCKS[s], year), _of(GROUPS[s], a)
        fished = run.fished_seasons(s, GROUPS[s][g])
        if not fished[0] <= q <= fished[-1]:
            continue
        if q == fished[-1]:
            effect = HELD[s] / (q - fished[0] + 1)
        else:
            effect = run.given_effects[s, g, b, q] if run.annual and s == 0 else p["season"][b, q, g] * (q in fished)
        level = 1.0 if year in BLOCKS[s] else p["level"][y]
        if run.effort and s == 0:
            level = run.efforts[s, q, y] / run.efforts[s][:, [_of(BLOCKS[s], one) == b for one in YEARS]].mean()
        f[y, q, a] = level * effect * p["selection"][b, min(a, FLAT[s])] * run.open[s, y, q]
    return f


def _numbers(run, s, p, z):
    """(year + 1, season, age)."""
    last, entry, n = LAST_AGES[s], run.recruit_season - 1, np.zeros((YEARS.size + 1, run.seasons, AGES))
    n[0, 0, 1 : last + 1] = p["first"]
    for y, q in product(range(YEARS.size), range(run.seasons)):
        n[y, q, 0] = p["recruits"][y] if q == entry else n[y, q, 0]
        alive = n[y, q] * np.exp(-z[y, q])
        if q + 1 < run.seasons:
            n[y, q + 1] = alive
        else:
            n[y + 1, 0, 1 : last + 1] = alive[:last]
            n[y + 1, 0, last] += alive[last] * (s == 0)
    return n


def _catch_term(run, s, p, caught):
    residuals, annual = {}, run.annual and s == 0
    for y, q, a in product(range(YEARS.size), range(run.seasons), range(FIRST_FISHED[s], LAST_AGES[s] + 1)):
        group = _of(([0, 2], [1])[s], a)
        if annual and q == 0:
            residuals.setdefault((0, group), []).append(np.log(caught[y, :, a].sum() / run.catch[s, y, :, a].sum()))
        elif not annual and run.open[s, y, q] and q in run.fished_seasons(s, a) and run.catch[s, y, q, a] > 1.00001:
            residuals.setdefault((q, group), []).append(np.log(caught[y, q, a] / run.catch[s, y, q, a]))
    return sum(_term(e, np.var(e) if run.centred else p["catch_sd"][key] ** 2) for key, e in residuals.items())


def _survey_term(run, number, p, n, z):
    _, first, _, start, end, first_age, last_age, own_q, power_age, season, _ = run.surveys[number]
    counts, total = run.counts[number], 0.0
    for row, a in product(range(len(counts)), range(first_age, last_age + 1)):
        y, count = first + row - YEARS[0], counts[row, 1 + a - first_age]
        opening = y == YEARS.size and season == 1 and end == 0 and a > 0
        if count < 0 or counts[row, 0] <= 0 or not (0 <= y < YEARS.size or opening):
            continue
        younger = counts[:, 1 : 2 + a - first_age]
        count, rate = count or younger[younger > 0].min(), 0.0 if opening else z[y, season - 1, a]
        seen = n[y, season - 1, a] * np.exp(-rate * start)
        seen *= -np.expm1(-rate * (end - start)) / (rate * (end - start)) if end > start else 1.0
        predicted = p["q"][min(a, own_q)] * seen ** (p["power"] if a <= power_age else 1.0)
        total += _term([np.log(predicted * counts[row, 0] / count)], p["sd"][_of(run.variance_groups[number], a)] ** 2)
    return total


def plain_objective(run, stocks, surveys):
    """Single-species mode, from the parameters of each stock and of each survey on their natural scales."""
    total = 0.0
    for s, p in enumerate(stocks):
        f = _fishing(run, s, p)
        z = f + run.m[s]
        n = _numbers(run, s, p, z)
        total += (1, 2)[s] * _catch_term(run, s, p, f * n[:-1] * -np.expm1(-z) / z)
        own = [number for number, one in enumerate(run.surveys) if one[0] == s]
        total += (0.5, 1)[s] * sum(_survey_term(run, number, surveys[number], n, z) for number in own)
        ssb = (n[:-1] * run.weight[1 + s, :-2] * run.mature[s])[:, 0, 1:].sum(axis=1)
        curve = p["alpha"] * (ssb * np.exp(-p["beta"] * ssb / SCALE) if s == 0 else np.minimum(ssb, CURVES[s]))
        counted = ([1, 3, 4, 5], [0, 1, 2, 3, 4])[s]
        total += (0.1, 1)[s] * _term(np.log(p["recruits"] / curve)[counted], p["curve_sd"] ** 2)
    return total
