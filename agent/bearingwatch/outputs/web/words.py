"""What readers see in place of the code's own names."""

METHODS = {
    "fused": "Combined",
    "cscoh_pf": "Spectral coherence, particle filter",
    "paris_upf": "Crack growth, particle filter",
    "hhe_linear": "Hilbert–Huang entropy, linear trend",
    "kpca_wphm": "Kernel PCA, Weibull hazard",
}

OUTCOMES = {"failed": "failed", "preventive": "changed before it failed", "unknown": "ended, outcome unknown"}
