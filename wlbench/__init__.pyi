from . import plots as plots
from .analysis.thermodynamics import Thermodynamics as Thermodynamics
from .analysis.thermodynamics import energy_distribution as energy_distribution
from .analysis.thermodynamics import thermodynamics as thermodynamics
from .database import Database as Database
from .model.models import Model as Model
from .readers.scores import Score as Score
from .readers.scores import score as score
from .references.lookup import reference as reference
from .references.record import Reference as Reference
from .report.page import write_report as write_report
from .report.summary import summarize as summarize
from .runner.best import dos as dos
from .runner.best_result import DosResult as DosResult
from .runner.running import StudyResult as StudyResult
from .runner.running import run_study as run_study
from .runner.single import RunResult as RunResult
from .runner.single import simulate as simulate
from .samplers.methods import Method as Method
from .study.studies import Study as Study
from .support.errors import InputError as InputError
from .support.errors import WlbenchError as WlbenchError

__version__: str
from .readers.graphs import read_graph as read_graph
