"""Figures from the papers' simulation tables, to stand beside ours."""

# Díaz et al. (2019), table 1, with an effect: Kaplan-Meier's MSE over that of ipw, adjusted_ipw, aipw, tmle.
DIAZ_EFFICIENCY = {
    "diaz-a-independent": (0.988, 1.093, 1.108, 1.118),
    "diaz-b-independent": (0.988, 1.005, 1.017, 1.025),
    "diaz-c-independent": (0.989, 0.978, 0.988, 0.996),
    "diaz-a-informative": (0.994, 1.116, 1.140, 1.153),
    "diaz-b-informative": (0.994, 0.983, 0.990, 0.999),
    "diaz-c-informative": (0.995, 0.965, 0.970, 0.974),
}

# Zhang and Schaubel (2011), tables 1 and 2, from 2,000 trials: bias, SD and coverage of ipcw_cox,
# ipcw_cox_stabilized, gformula and km.
ZHANG_2011_TRIALS = 2000
ZHANG_2011_ROWS = {
    "zhang2011-1-light": [
        (0.021, 0.319, 0.950),
        (0.015, 0.317, 0.952),
        (0.316, 0.321, 0.840),
        (-0.429, 0.325, 0.755),
    ],
    "zhang2011-2-light": [
        (0.005, 0.321, 0.954),
        (0.002, 0.321, 0.953),
        (0.005, 0.323, 0.953),
        (-0.729, 0.326, 0.422),
    ],
    "zhang2011-3-light": [
        (-0.013, 0.337, 0.939),
        (-0.016, 0.337, 0.936),
        (-0.017, 0.336, 0.934),
        (-0.746, 0.341, 0.392),
    ],
    "zhang2011-1-heavy": [
        (0.040, 0.331, 0.948),
        (0.050, 0.334, 0.947),
        (0.593, 0.334, 0.584),
        (-0.157, 0.339, 0.926),
    ],
    "zhang2011-2-heavy": [
        (0.006, 0.329, 0.959),
        (0.003, 0.328, 0.960),
        (0.004, 0.334, 0.956),
        (-0.725, 0.344, 0.455),
    ],
    "zhang2011-3-heavy": [
        (-0.009, 0.350, 0.936),
        (-0.014, 0.348, 0.941),
        (-0.015, 0.345, 0.940),
        (-0.743, 0.348, 0.424),
    ],
}

# Zhang and Schaubel (2012), tables 1 and 2, from 1,000 trials: bias and SD at tau = 10, then at tau = 20.
ZHANG_2012_TRIALS = 1000
ZHANG_2012_ROWS = {
    ("zhang_schaubel_dr", "zhang2012"): (-0.008, 0.217, 0.002, 0.442),
    ("zhang_schaubel_dr", "zhang2012-wrong-weights"): (-0.021, 0.217, -0.029, 0.452),
    ("zhang_schaubel_dr", "zhang2012-wrong-outcome"): (-0.007, 0.228, 0.009, 0.461),
    ("zhang_schaubel_dr", "zhang2012-wrong-all"): (-0.706, 0.261, -1.513, 0.580),
    ("hubbard", "zhang2012"): (0.003, 0.218, 0.051, 0.447),
    ("hubbard", "zhang2012-wrong-weights"): (-0.010, 0.217, 0.002, 0.447),
    ("hubbard", "zhang2012-wrong-outcome"): (0.001, 0.229, 0.055, 0.466),
    ("hubbard", "zhang2012-wrong-all"): (-0.708, 0.262, -1.513, 0.586),
    ("iptw_nelson_aalen", "zhang2012"): (0.135, 0.251, 0.545, 0.516),
    ("iptw_nelson_aalen", "zhang2012-wrong-weights"): (-0.528, 0.280, -0.842, 0.577),
    ("gformula", "zhang2012"): (-0.006, 0.208, -0.002, 0.418),
    ("gformula", "zhang2012-wrong-outcome"): (-0.624, 0.254, -1.099, 0.512),
}

# Kawahara et al. (2020), table 2, from 1,000 trials: 100 times the bias of survival at 5 in the control and
# the test arm, for ipcw_km, gformula_longitudinal and kawahara_dr. The covariate model is the right one.
KAWAHARA_TRIALS = 1000
KAWAHARA_ROWS = {
    "kawahara-1": [(-0.1, 0.0), (0.0, 0.0), (-0.3, -0.1)],
    "kawahara-1-wrong-all": [(1.9, 1.5), (2.0, 1.7), (1.9, 1.5)],
    "kawahara-2": [(-0.1, 0.0), (0.0, 0.0), (-0.2, -0.1)],
    "kawahara-2-wrong-all": [(1.3, 1.0), (1.4, 1.2), (1.3, 1.0)],
    "kawahara-3": [(-0.1, 0.0), (0.0, 0.0), (-0.1, -0.1)],
    "kawahara-3-wrong-all": [(0.5, 0.6), (0.6, 0.8), (0.5, 0.6)],
}
