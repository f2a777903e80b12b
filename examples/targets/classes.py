"""Simulated patients respond by their dose per kilogram, and their age is a decoy."""

import numpy as np
import pandas as pd

from faigp_deap import FaiGPClassifier

rng = np.random.default_rng(0)
patients = pd.DataFrame(rng.uniform([10, 40, 20], [200, 120, 80], (600, 3)), columns=["dose", "weight", "age"])
log_odds = 3 * patients.dose / patients.weight - 4
outcome = np.where(rng.logistic(size=600) < log_odds, "responds", "no change")

model = FaiGPClassifier(generations=10, random_state=0).fit(patients, outcome)
print("probabilities:", dict(zip(model.classes_.tolist(), model.predict_proba(patients[:1])[0].round(2).tolist())))
print(f"log-odds = {model.formula_}")
