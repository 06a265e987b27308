# %% [markdown]
# # From negative controls to a rule
#
# In this invented study a vaccine cuts the days in hospital by about 0.5 on average. The frail are
# vaccinated less often, and nobody recorded their frailty, so the vaccine looks far better than it is.
#
# ## Is there bias?
#
# A winter vaccine cannot change the days that somebody spent in hospital the summer before.

# %%
import proxstat as ps

people = ps.datasets.simulate_controls(seed=1)
study = people, "admitted", "vaccine", ["age", "asthma"]
one = ps.NegativeControls(*study, outcome_controls="summer").fit()
print(one.summary())

# %% [markdown]
# ## How much?
#
# That depends on how far frailty moves the winter's days for each day that it moves the summer's.
# The true slope is 1.3. Adjusting for the summer corrects too little, since a count is a noisy sign
# of frailty. For the same reason the bounds are wide.

# %%
print(one.effect(slope=1.3))
ax = ps.plots.plot_slopes(one)

# %% [markdown]
# ```r
# library(proxstat)
# people <- simulate_controls(seed = 1)
# one <- negative_controls(admitted ~ vaccine | age + asthma | 1 | summer, people)
# control_bounds(one)
# control_effect(one, slope = 1.3)
# plot(one, "slopes")
# ```
#
# ## Several controls need no stated slope
#
# Each shows how much of the others is noise. `visits` shows the least bias in the forest plot, but
# it is invalid: a vaccination adds a visit, which offsets the bias. It disagrees with the others, and
# is set aside.

# %%
signs = ["summer", "falls", "grip", "gait", "visits"]
several = ps.NegativeControls(*study, outcome_controls=signs).fit()
print(several.set_aside)
print(several.pooled())
ax = ps.plots.plot_controls(several)

# %% [markdown]
# ## A rule
#
# The four that agree become two sets of proxies. If a vaccination costs as much as 0.8 days in
# hospital, it pays only for those with asthma.

# %%
print(several.roles())
rule = ps.ProximalRegime(people, **several.roles(), maximize=False).fit(seed=0, cost=0.8)
rule.predict().groupby(people["asthma"]).mean()

# %% [markdown]
# ```r
# several <- update(one, . ~ . | . | . | . + falls + grip + gait + visits)
# set_aside(several)
# control_pooled(several)
# plot(several)
# settings <- list(people, maximize = FALSE, cost = 0.8, seed = 0)
# rule <- do.call(proximal_regime, c(settings, control_roles(several)))
# tapply(predict(rule), people$asthma, mean)
# ```
