# # Tutorial: from the results to your own analysis
#
# This tutorial runs the demo, loads its results with pandas, shows K-complexes on the signal in
# MNE-Python, draws a brain map with nilearn, and fits a model with statsmodels. It is the script
# `docs/tutorial.py`; run it with `python docs/tutorial.py`.
#
# ## Run the demo
#
# The demo simulates six patients in `demo/bids`, and runs the participant level and the group
# level on them. This takes a few minutes.

import sys
from pathlib import Path
from subprocess import run

import matplotlib.pyplot as plt
import mne
import mne_bids
import numpy as np
import statsmodels.formula.api as smf
from nilearn import image, plotting

import bidsapp

mne.set_log_level("error")
demo = Path("demo")
if not (demo / "derivatives" / "group.html").exists():
    run([Path(sys.executable).with_name("ieeg-sleep-demo"), demo], check=True)

# ## Load the results
#
# `table` gives one table over all recordings, with the column `participant`. Group tables go by
# their names. [Columns](columns.md) describes every table, and `print(results)` lists them.
# Here we show how delta-gamma coupling differs between stages and between zones, with the
# [verdicts](models.md#verdicts). `within == 'all'` leaves out the contrasts within one zone or
# stage. `mi_ratio` is the ratio of the two [excess MIs](glossary.md), so 1 means no difference.

results = bidsapp.read_results(demo / "derivatives")
kcs = results.table("kc_events")
print(kcs.groupby(["trial_type", "stage"])["amplitude"].agg(["count", "median"]).round())

contrasts = results.table("pac_contrasts").query("model == 'mixed' and within == 'all'")
delta_gamma = contrasts.query("phase_band == 'delta' and amplitude_band == 'gamma'")
print(delta_gamma[["contrast", "mi_ratio", "verdict"]].round(1))

# ## Browse K-complexes on the signal
#
# The events lie on bipolar channels, so we first build the same montage from the table of channels.
# We take the channels on which K-complexes were confirmed.

path = mne_bids.BIDSPath("sim01", task="sleep", datatype="ieeg", root=demo / "bids")
recorded = mne.io.read_raw(path.update(suffix="ieeg").fpath)
channels = results.table("bipolar_channels").query("participant == 'sim01' and kc_confirmed")[:6]
anodes, cathodes, names = (channels[column].tolist() for column in ("anode", "cathode", "name"))
recorded.pick(sorted({*anodes, *cathodes})).load_data()
raw = mne.set_bipolar_reference(recorded, anodes, cathodes, ch_name=names).pick(names)

# `results.annotations` gives the stages and all events of one file. With `ch_names`, it keeps the
# events of those channels. We plot 20 s of N2, and shade the K-complexes of the first channel.
# Leave out `show=False` to get a window, and browse with the arrow keys.

annotations = results.annotations("sim01", ch_names=names[:1])
raw.set_annotations(annotations[annotations.description == "K-complex"])
first = kcs.query("participant == 'sim01' and stage == 'N2' and channel == @names[0]")[
    "onset"
].min()
browser = raw.plot(start=first - 4, duration=20, scalings=400e-6, show=False)
browser.savefig(demo / "tutorial-kcomplexes.png", dpi=80)

# ![Six channels, with the first one's K-complexes shaded](figures/tutorial-kcomplexes.png)
#
# The [Python functions](python.md) take a Raw too. Here we detect spindles in N2.

raw.set_annotations(results.annotations("sim01"))
spindles = bidsapp.detect_spindles(raw, stages="N2")
print(spindles.groupby("channel")["frequency"].agg(["count", "mean"]).round(1))

# ## Plot a map
#
# `map` gives an image for nilearn. Without a participant, it is the group's map. Its values are
# the [outcome](models.md) of the PAC models, asinh(excess MI / 0.001). Voxels far from every
# channel are NaN; we draw them as empty.

coupling = results.map("pac", stage="N3", phase_band="delta", amplitude_band="gamma")
display = plotting.plot_glass_brain(
    image.math_img("np.nan_to_num(values)", values=coupling),
    title="Delta-gamma coupling in N3 (simulated)",
    cmap="viridis",
    threshold=1e-6,
)
display.savefig(demo / "tutorial-map.png", dpi=100)

# ![Delta-gamma coupling in N3, seen through the brain](figures/tutorial-map.png)
#
# ## Ask about age
#
# The demo's group level ran with [`--covariates age`](questions.md), which reads that column of
# `participants.tsv`. In the demo, the amplitude of spindles falls by 1% per year of age, so
# expect an estimate near -0.01 log µV. `cohort_measures` has every patient's measures beside the
# age, for a plot or a model of your own.

effects = results.table("covariate_effects").query("verdict == 'finding'")
print(effects[["covariate", "measure", "stage", "estimate", "unit", "p_adjusted"]].round(4))
sizes = results.table("cohort_measures").query("measure == 'spindle_amplitude' and stage == 'N2'")
print(sizes.pivot_table("value", "age", "zone").round())

# ## Fit a model of your own
#
# Are K-complexes larger in N3 than in N2? The events of one patient are not independent, and
# neither are the patient's channels. So we average the events per channel and stage, and then the
# channels per patient. We leave out the template matches. The model compares the stages within
# patients.

detected = kcs.query("trial_type == 'K-complex' and stage in ['N2', 'N3']")
detected = detected.assign(log_amplitude=np.log(detected["amplitude"]))
by_channel = detected.groupby(["participant", "stage", "channel"])["log_amplitude"].mean()
by_patient = by_channel.groupby(["participant", "stage"]).mean().reset_index()
model = smf.ols("log_amplitude ~ stage + participant", by_patient).fit()
ratio, (low, high) = (
    np.exp(model.params["stage[T.N3]"]),
    np.exp(model.conf_int().loc["stage[T.N3]"]),
)
print(
    f"K-complexes in N3 are {ratio:.3f} times as large as in N2 (95% CI {low:.3f} to {high:.3f})."
)
plt.close("all")

# Before you report such a difference, think of the detector: in N3, ordinary slow waves can pass
# its threshold too. [K-complexes](kcomplexes.md) describes this limit.
#
# ## The same in R
#
# The tables are plain text. Missing values are `n/a`. Read the names of channels as text, as they
# may look like numbers. Results from before 0.8.0 lack `trial_type`; use `source != "template"`.
#
# ```r
# paths <- list.files("demo/derivatives", "desc-kc_events.tsv", recursive = TRUE, full.names = TRUE)
# read_one <- function(path) {
#   events <- read.delim(path, na.strings = "n/a", colClasses = c(channel = "character"))
#   events$participant <- rep(sub("^sub-([^_]+)_.*", "\\1", basename(path)), nrow(events))
#   events
# }
# kcs <- do.call(rbind, lapply(paths, read_one))
# detected <- subset(kcs, trial_type == "K-complex" & stage %in% c("N2", "N3"))
# detected$log_amplitude <- log(detected$amplitude)
# by_channel <- aggregate(log_amplitude ~ participant + stage + channel, detected, mean)
# by_patient <- aggregate(log_amplitude ~ participant + stage, by_channel, mean)
# model <- lm(log_amplitude ~ stage + participant, by_patient)
# print(round(exp(c(coef(model)["stageN3"], confint(model)["stageN3", ])), 3))
# ```
