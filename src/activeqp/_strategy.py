from qpcore.matrix.definite import is_semidefinite
from qpcore.methods.primal import Primal
from qpcore.methods.block import Block
from qpcore.methods.dual import Dual
from qpcore.problem.scaling import Scaled
from activeqp._options import CHOICES
class Strategy:
    def __init__(self, options, repeated=False):
        self.options=options
    def solve(self, model, control, start):
        o=self.options
        self.route=(o.method,o.backend)
        if o.method=="dual":
            s=Dual(model).solve(model,control,start)
            if s is not None: return s
            self.route=("primal","")
        if o.method=="block":
            is_semidefinite(model.Q, control)
            return Block(Scaled(model)).solve(model,control,start)
        return Primal(Scaled(model), o.backend=="dense", CHOICES["pricing"].index(o.pricing), is_semidefinite(model.Q, control)).solve(model, control, start)
