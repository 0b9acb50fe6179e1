"""The tables of a system file under the import path that the first release gave them. Each has its own module."""

from maintgym.model.actions import Action as Action
from maintgym.model.actions import ActionTerms as ActionTerms
from maintgym.model.base import Count as Count
from maintgym.model.component import MAX_COMPONENTS as MAX_COMPONENTS
from maintgym.model.component import Component as Component
from maintgym.model.dependence import Dependence as Dependence
from maintgym.model.dependence import Effect as Effect
from maintgym.model.inspection import Inspection as Inspection
from maintgym.model.inspection import InspectionTerms as InspectionTerms
from maintgym.model.resources import Costs as Costs
from maintgym.model.resources import Limits as Limits
from maintgym.model.resources import Spares as Spares
from maintgym.model.shocks import Shocks as Shocks
from maintgym.model.shocks import WornShocks as WornShocks
