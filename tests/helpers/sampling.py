"""A guard for the tests that must not sample."""

import warnings


class SamplerCalledError(Exception):
    pass


def forbid_sampling(monkeypatch):
    """Make MCMC raise. The libraries' own samplers are replaced, so it does not matter who calls them."""

    def refuse(*arguments, **keywords):
        raise SamplerCalledError

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # they warn on import
        monkeypatch.setattr("nutpie.sample", refuse)
        monkeypatch.setattr("pymc.sample", refuse)
