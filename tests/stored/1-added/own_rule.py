"""The code of the sample `function-rule.zip`, which holds its digest."""

import numpy as np

from maintgym_agents.rules import Parameter, function_rule


@function_rule(Parameter("worn", 0, 1), per_component=["worn"])
def stored_limit(wear, worn):
    return np.where(wear >= worn, 2, 0)
