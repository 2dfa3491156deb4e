"""The names and codes of a workbook. Version 4.0's names are the ones used inside this package."""

SHEETS = {
    "index_data": ("srv_biom",),
    "catch_data": ("fsh_biom",),
    "weight": ("wt",),
    "maturity": ("pmature",),
    "ration_data": ("Pyrs",),
    "diet_data": ("UobsWtAge", "stom_prop_data"),
}
OLDER_FIELDS = {
    "Nselages": "N_sel_bins",
    "Sel_sd_prior": "Time_varying_sel_sd_prior",
    "Age_max_selected": "Sel_norm_bin1",
    "Age_max_selected_upper": "Sel_norm_bin2",
    "Estimate_q": "Catchability",
    "Estimate_survey_sd": "Estimate_index_sd",
    "Survey_sd_prior": "Index_sd_prior",
    "weight1_Numbers2": "Weight1_Numbers2",
}
NEWER_FIELDS = {
    "sigma_rec": "sigma_rec_prior",
    "Time_varying_sel_sd": "Time_varying_sel_sd_prior",
    "Sel_norm_bin": "Sel_norm_bin1",
    "Sel_norm_bin_upper": "Sel_norm_bin2",
    "Comp_distribution": "Comp_loglike",
    "CAAL_distribution": "CAAL_loglike",
    "Diet_distribution": "Diet_loglike",
    "Observation_units": "Weight1_Numbers2",
    "Catchability_index": "Q_index",
    "Catchability_init": "Q_prior",
    "Q_init": "Q_prior",
    "Catchability_prior_sd": "Q_sd_prior",
    "Time_varying_q_sd": "Time_varying_q_sd_prior",
    "Index_sd": "Index_sd_prior",
    "Catch_sd": "Catch_sd_prior",
    "Proj_F_proportion": "proj_F_prop",
}
ADDED_FIELDS = ("Comp_accum_young", "Comp_accum_old", "Sel_shape_sd", "Sel_curvature_sd", "Sel_norm_scope")
"""Any of these, or of NEWER_FIELDS, marks a workbook as version 5.x."""

CONTROL_FIELDS = (
    *("nspp", "styr", "endyr", "projyr", "nsex", "spawn_month", "nages", "minage", "nlengths", "pop_wt_index"),
    *("ssb_wt_index", "alpha_wt_len", "beta_wt_len", "pop_age_transition_index", "sigma_rec_prior", "other_food"),
    "estDynamics",
)
FLEET_FIELDS = (
    *("Fleet_name", "Fleet_code", "Fleet_type", "Species", "Month", "Selectivity_index", "Selectivity"),
    *("Selectivity_dimension", "N_sel_bins", "Sel_curve_pen1", "Sel_curve_pen2", "Time_varying_sel"),
    *("Time_varying_sel_sd_prior", "Bin_first_selected", "Sel_norm_bin1", "Sel_norm_bin2", "Comp_loglike"),
    *("Comp_weights", "CAAL_loglike", "CAAL_weights", "Weight1_Numbers2", "Weight_index", "Age_transition_index"),
    *("Q_index", "Catchability", "Q_prior", "Q_sd_prior", "Time_varying_q", "Time_varying_q_sd_prior"),
    *("Estimate_index_sd", "Index_sd_prior", "Estimate_catch_sd", "Catch_sd_prior", "proj_F_prop"),
)
ENERGETICS_FIELDS = (
    *("Ceq", "Cindex", "Pvalue", "fday", "CA", "CB", "Qc", "Tco", "Tcm", "Tcl", "CK1", "CK4"),
    *("Diet_loglike", "Diet_comp_weights"),
)
OTHER_FIELDS = (
    *("suit_styr", "suit_endyr", "srr_mse_switchyr"),
    *("Age_first_selected", "Ageing_error_index", "Sel_start_year"),
)
"""Fields that are read, but are not in the layout of 4.0."""
RETIRED_FIELDS = (
    *("R_sexr", "proj_F", "est_sex_ratio", "sex_ratio_sigma", "est_M1"),
    *("Accumatation_age_lower", "Accumatation_age_upper", "Catch_units", "Sex"),
)
"""Fields of old workbooks that Rceattle no longer reads."""
OUTPUT_FIELDS = tuple(f"{data}_weights_mcallister" for data in ("Comp", "CAAL", "Diet", "Est"))
"""What a fit adds to its input. Est is the name of Comp before 5.x."""
IDENTIFIERS = (
    *("Fleet_name", "Fleet_code", "Species", "Species_name", "Sex", "Year", "Month", "Age0_Length1", "Sample_size"),
    *("Length", "Age", "True_age", "Wt_name", "Wt_index", "Age_transition_name", "Age_transition_index"),
    *("Ageing_error_name", "Ageing_error_index"),
)
"""The columns of a wide sheet that say whose values a row holds."""
VALUE_HEADINGS = {"comp_data": "Comp_", "emp_sel": "Comp_", "caal_data": "CAAL_", "maturity": "Age", "sex_ratio": "Age"}
"""The sheets in which Rceattle takes, in their order, the columns that have this in their heading."""

UNSUPPORTED_FIELDS: dict[str, tuple[object, ...]] = {
    "Index_distribution": (0, "Lognormal"),
    "Index_loglike": (0, "Lognormal"),
    "Sel_curve_pen3": (0,),
    "Sel_avgsel_pen": (0,),
    "Sel_shape_dir": ("Decreasing",),
    "Sel_shape_mode": ("Directional",),
    **dict.fromkeys(("Sel_pen_first_bin", "Sel_pen_last_bin", "Sel_cap_bin", "L50_mat_len", "slope_mat_len"), ()),
}
"""Fields of 5.x that must be blank, or hold one of these defaults."""

# Each code maps Rceattle's own word for it to its number. A number is accepted only if it is listed here.
FLEET_TYPE = {"Off": 0, "Fishery": 1, "Survey": 2}
SELECTIVITY = {
    "Fixed": 0,
    "Logistic": 1,
    "NonParametric": 2,
    "Non-parametric": 2,
    "DoubleLogistic": 3,
    "DescendingLogistic": 4,
    "Hake": 5,
    "2DAR1": 6,
    "3DAR1": 7,
}
TIME_VARYING = {"Off": 0, "IID": 1, "2": 2, "Block": 3, "RandomWalk": 4, "RandomWalkAscending": 5}
CATCHABILITY = {
    "Fixed": 0,
    "Estimated": 1,
    "Estimated-with-prior": 2,
    "Analytical": 3,
    "PowerEquation": 4,
    "Environmental": 5,
    "AR1": 6,
}
COMPOSITION = {"MultinomialAFSC": -1, "Multinomial": 0, "DirichletMultinomial": 1}
WITHOUT_DEVIANCE = {"Multinomial": 0, "DirichletMultinomial": 1}
"""The likelihoods of ages at a length, and of stomachs."""
OBSERVATION_SD = {"Fixed": 0, "Estimated": 1, "Analytical": 2}
DYNAMICS = {"Estimated": 0, "Fixed": 1, "FixedScaled": 2}
MEASURE = {"Weight": 1, "Numbers": 2}

SELECTIVITY_FORMS = {
    0: "given",
    1: "logistic",
    2: "nonparametric",
    3: "double_logistic",
    4: "descending_logistic",
    5: "cumulative",
    6: "logit",
    7: "logit",
}
LIKELIHOODS = {-1: "multinomial_deviance", 0: "multinomial", 1: "dirichlet_multinomial"}
RATION_FORMS = {
    1: ("exponential", {"slope": "Qc"}),
    2: ("dome", {"q10": "Qc", "optimum": "Tco", "maximum": "Tcm"}),
    3: (
        "double_sigmoid",
        {
            "cold": "Qc",
            "plateau_start": "Tco",
            "plateau_end": "Tcm",
            "warm": "Tcl",
            "cold_effect": "CK1",
            "warm_effect": "CK4",
        },
    ),
    4: ("given", {}),
}
SEX_LABELS = ("both", "female", "male")
