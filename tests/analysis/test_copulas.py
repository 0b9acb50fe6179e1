import numpy as np
import pytest
from scipy import stats

from maintgym.analysis.copulas import CONSTANT, TIME_VARYING, Copula, fit_copula, rank_copulas
from maintgym.errors import InputError

COPULAS = [
    Copula("gaussian", correlation=-0.6),
    Copula("student", correlation=0.7, degrees=3),
    Copula("clayton", dependence=2.5),
    Copula("rotated-clayton", dependence=2.5),
    Copula("gumbel", dependence=2),
    Copula("rotated-gumbel", dependence=2),
    Copula("frank", dependence=7),
    Copula("frank", dependence=-7),
    Copula("plackett", odds_ratio=12),
    Copula("sjc", upper_tail=0.3, lower_tail=0.7),
]
each = pytest.mark.parametrize("copula", COPULAS, ids=repr)


def sample(copula, size):
    """Inverts the law of v given u, which it takes from the distribution function alone."""
    (u, share), v, h = np.random.default_rng(0).uniform(2e-5, 1 - 2e-5, (2, size)), np.full(size, 0.5), 1e-5
    for width in 0.5 ** np.arange(2, 18):
        v += width * np.sign(share - (copula.cdf(u + h, v) - copula.cdf(u - h, v)) / (2 * h))
    return np.array([u, v])


@each
def test_the_density_is_the_derivative_of_the_distribution(copula):
    (u, v), h = np.random.default_rng(0).uniform(0.05, 0.95, (2, 20)), 1e-3
    mass = sum(a * b * copula.cdf(u + a * h, v + b * h) for a in (-1, 1) for b in (-1, 1))
    np.testing.assert_allclose(np.exp(copula.log_density(u, v)), mass / (4 * h * h), rtol=2e-3, atol=1e-4)


@each
def test_margins_are_uniform_and_corners_are_finite(copula):
    shares = np.array([0, 1e-12, 0.3, 1 - 1e-12, 1])
    np.testing.assert_allclose(copula.cdf(shares, 1 - 1e-7), shares, atol=1e-6)
    assert np.isfinite(copula.log_density(shares[:, None], shares)).all()


@each
def test_tail_dependence_is_the_limit_on_the_diagonal(copula):
    h = 1e-6
    limits = copula.cdf(h, h) / h, (copula.cdf(1 - h, 1 - h) - 1 + 2 * h) / h
    np.testing.assert_allclose(copula.tail_dependence, limits, atol=0.01)


def test_elliptical_copulas_match_scipy():
    shape, point = [[1, 0.8], [0.8, 1]], np.array([0.2, 0.35])
    normal = stats.multivariate_normal(cov=shape).cdf(stats.norm.ppf(point))
    student = stats.multivariate_t(shape=shape, df=4).cdf(stats.t.ppf(point, 4), maxpts=50_000, random_state=0)
    assert Copula("gaussian", correlation=0.8).cdf(*point) == pytest.approx(normal, abs=1e-5)
    assert Copula("student", correlation=0.8, degrees=4).cdf(*point) == pytest.approx(student, abs=1e-4)


@each
def test_the_ranking_finds_the_family_and_its_parameters(copula):
    points = sample(copula, 2000)
    fits = {fit.family: fit for fit in rank_copulas(*points)}
    own, best = fits[copula.family], next(iter(fits.values()))
    assert own.log_likelihood >= copula.log_density(*points).sum()
    assert own.parameters == pytest.approx(copula.parameters, rel=0.25)
    assert best.aic <= own.aic < best.aic + 10  # A wider family, such as Student's for a Gaussian, may tie.
    assert own.aic == 2 * len(copula.parameters) - 2 * own.log_likelihood


@pytest.mark.parametrize("family", TIME_VARYING)
def test_a_time_varying_copula_follows_a_change(family):
    weak, strong = (sample(Copula("gaussian", correlation=value), 200) for value in (0.1, 0.95))
    u, v = np.hstack([weak, strong])
    fit = fit_copula(u, v, family)
    assert fit.aic < fit_copula(u, v, family.removeprefix("time-varying-")).aic - 50
    assert all(path[220:].mean() > path[:200].mean() + 0.2 for path in fit.paths.values())
    assert fit.fitted[-1] == pytest.approx(fit.copula.cdf(u[-1], v[-1]))


def test_a_parameter_does_not_see_its_own_point_or_later_ones():
    u, v = sample(Copula("gumbel", dependence=2), 60)
    fit = fit_copula(u, v, "time-varying-gumbel")
    intercept, persistence, response = fit.parameters.values()
    path = fit.paths["dependence"]
    assert path[30] == pytest.approx(
        1 + (intercept + persistence * path[29] + response * abs(u - v)[20:30].mean()) ** 2
    )


@pytest.mark.parametrize("sign", [1, -1])
def test_perfect_dependence_gives_finite_fits(sign):
    u = np.linspace(0, 1, 15)
    fits = rank_copulas(u, u[::sign], CONSTANT + TIME_VARYING)
    assert {fit.family for fit in fits if np.isfinite(fit.aic)} == {*CONSTANT, *TIME_VARYING}


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: fit_copula([0.1, 0.2, 3], [0.1, 0.2, 0.3], "frank"), "between 0 and 1, not 3"),
        (lambda: fit_copula([0.1, 0.2, np.nan], [0.1, 0.2, 0.3], "frank"), "not nan"),
        (lambda: fit_copula([0.1, 0.2], [0.1, 0.2, 0.3], "frank"), "same shape"),
        (lambda: fit_copula([0.1, 0.2, 0.3], [1, 1, 1], "frank"), "never changes"),
        (lambda: fit_copula([0.1, 0.2, 0.3], [0.1, 0.2, 0.3], "time-varying-sjc"), "10 to 10,000"),
        (lambda: Copula("gumble"), "gumbel"),
        (lambda: Copula("gumbel", theta=2), "takes 'dependence'"),
        (lambda: Copula("gumbel", dependence=0.5), "from 1 to"),
    ],
)
def test_bad_input_is_explained(call, message):
    with pytest.raises(InputError, match=message):
        call()
