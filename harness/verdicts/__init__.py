"""From what rules say of each exchange to one result: judging, evidence, waivers, baselines, readiness."""
