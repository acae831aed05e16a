"""Converts between the live classes of a model and the frozen records of format 1.

Every field is named here, so a live class can change as long as these functions still give the
same records. Arrays are shared, not copied.
"""

from polvine.model.fitted import Fitted
from polvine.model.joint.law import Joint
from polvine.model.joint.logits import Logits
from polvine.model.joint.vine import Density, Vine
from polvine.model.margins.axis import Axis
from polvine.model.margins.margin import Margin
from polvine.model.margins.tails import Tail
from polvine.model.regression.curves import Curves
from polvine.model.regression.equations import Equation, Split
from polvine.model.regression.formulas import Formula
from polvine.model.regression.inputs import Inputs
from polvine.model.regression.outages import Outage
from polvine.model.regression.scales import Scale
from polvine.model.regression.system import System
from polvine.model.regression.terms import Terms
from polvine.model.storage import format_1
from polvine.model.storage.cautions import caution_from_text
from polvine.model.stored import Stored
from polvine.vine.structure.edges import Edge


def stored_to_record(stored: Stored) -> format_1.Stored:
    return format_1.Stored(
        names=stored.names,
        targets=stored.targets,
        optional=stored.optional,
        key_names=stored.key_names,
        keys=stored.keys,
        groups=tuple(map(_fitted_to_record, stored.groups)),
        missing=stored.missing,
        seed=stored.seed,
    )


def stored_from_record(record: format_1.Stored) -> Stored:
    return Stored(
        names=record.names,
        targets=record.targets,
        optional=record.optional,
        key_names=record.key_names,
        keys=record.keys,
        groups=tuple(map(_fitted_from_record, record.groups)),
        missing=record.missing,
        seed=record.seed,
    )


def _fitted_to_record(fitted: Fitted) -> format_1.Fitted:
    return format_1.Fitted(
        fingerprint=fitted.fingerprint,
        columns=tuple(map(_axis_to_record, fitted.columns)),
        system=None if fitted.system is None else _system_to_record(fitted.system),
        joint=None if fitted.joint is None else _joint_to_record(fitted.joint),
        lags=fitted.lags,
        cautions=tuple(caution.message for caution in fitted.cautions),
    )


def _fitted_from_record(record: format_1.Fitted) -> Fitted:
    return Fitted(
        fingerprint=record.fingerprint,
        columns=tuple(map(_axis_from_record, record.columns)),
        system=None if record.system is None else _system_from_record(record.system),
        joint=None if record.joint is None else _joint_from_record(record.joint),
        lags=record.lags,
        cautions=tuple(map(caution_from_text, record.cautions)),
    )


def _joint_to_record(joint: Joint) -> format_1.Joint:
    return format_1.Joint(
        vine=_vine_to_record(joint.vine),
        correlation=joint.correlation,
        later=_logits_to_record(joint.logits),
    )


def _joint_from_record(record: format_1.Joint) -> Joint:
    return Joint(
        vine=_vine_from_record(record.vine),
        correlation=record.correlation,
        logits=_logits_from_record(record.later),
    )


def _logits_to_record(logits: Logits) -> format_1.Later:
    return format_1.Later(
        names=logits.names,
        scales=tuple(map(_scale_to_record, logits.scales)),
        equations=tuple(map(_equation_to_record, logits.equations)),
    )


def _logits_from_record(record: format_1.Later) -> Logits:
    return Logits(
        names=record.names,
        scales=tuple(map(_scale_from_record, record.scales)),
        equations=tuple(map(_equation_from_record, record.equations)),
    )


def _vine_to_record(vine: Vine) -> format_1.Vine:
    return format_1.Vine(
        names=vine.names,
        edges=tuple(map(_edge_to_record, vine.edges)),
        densities=tuple(map(_density_to_record, vine.densities)),
    )


def _vine_from_record(record: format_1.Vine) -> Vine:
    return Vine(
        names=record.names,
        edges=tuple(map(_edge_from_record, record.edges)),
        densities=tuple(map(_density_from_record, record.densities)),
    )


def _density_to_record(density: Density) -> format_1.Density:
    return format_1.Density(rho=density.rho, tables=density.tables)


def _density_from_record(record: format_1.Density) -> Density:
    return Density(rho=record.rho, tables=record.tables)


def _edge_to_record(edge: Edge) -> format_1.Edge:
    return format_1.Edge(var1=edge.var1, var2=edge.var2, given=edge.given, pruned=edge.pruned)


def _edge_from_record(record: format_1.Edge) -> Edge:
    return Edge(var1=record.var1, var2=record.var2, given=record.given, pruned=record.pruned)


def _system_to_record(system: System) -> format_1.System:
    return format_1.System(
        scales=tuple(map(_scale_to_record, system.scales)),
        means=system.means,
        precision=system.precision,
        equations=tuple(
            None if equation is None else _equation_to_record(equation)
            for equation in system.equations
        ),
        versions=system.versions,
        outages=tuple(map(_outage_to_record, system.outages)),
    )


def _system_from_record(record: format_1.System) -> System:
    return System(
        scales=tuple(map(_scale_from_record, record.scales)),
        means=record.means,
        precision=record.precision,
        equations=tuple(
            None if equation is None else _equation_from_record(equation)
            for equation in record.equations
        ),
        versions=record.versions,
        outages=tuple(map(_outage_from_record, record.outages)),
    )


def _outage_to_record(outage: Outage) -> format_1.Outage:
    return format_1.Outage(
        columns=outage.columns,
        alone=tuple(map(_equation_to_record, outage.alone)),
        in_turn=tuple(map(_equation_to_record, outage.in_turn)),
    )


def _outage_from_record(record: format_1.Outage) -> Outage:
    return Outage(
        columns=record.columns,
        alone=tuple(map(_equation_from_record, record.alone)),
        in_turn=tuple(map(_equation_from_record, record.in_turn)),
    )


def _equation_to_record(equation: Equation) -> format_1.Equation:
    return format_1.Equation(
        atoms=equation.atoms,
        splits=tuple(map(_split_to_record, equation.splits)),
        rest=None if equation.rest is None else _curves_to_record(equation.rest),
        unobserved=equation.unobserved,
    )


def _equation_from_record(record: format_1.Equation) -> Equation:
    return Equation(
        atoms=record.atoms,
        splits=tuple(map(_split_from_record, record.splits)),
        rest=None if record.rest is None else _curves_from_record(record.rest),
        unobserved=record.unobserved,
    )


def _split_to_record(split: Split) -> format_1.Split:
    return format_1.Split(
        first=split.first,
        second=split.second,
        inputs=_inputs_to_record(split.inputs),
        log_odds=_formula_to_record(split.log_odds),
    )


def _split_from_record(record: format_1.Split) -> Split:
    return Split(
        first=record.first,
        second=record.second,
        inputs=_inputs_from_record(record.inputs),
        log_odds=_formula_from_record(record.log_odds),
    )


def _curves_to_record(curves: Curves) -> format_1.Curves:
    return format_1.Curves(
        inputs=_inputs_to_record(curves.inputs),
        values=curves.values,
        working=curves.working,
        mean=_formula_to_record(curves.mean),
        log_spread=None if curves.log_spread is None else _formula_to_record(curves.log_spread),
        limits=curves.limits,
        centres=curves.centres,
        residuals=curves.residuals,
    )


def _curves_from_record(record: format_1.Curves) -> Curves:
    return Curves(
        inputs=_inputs_from_record(record.inputs),
        values=record.values,
        working=record.working,
        mean=_formula_from_record(record.mean),
        log_spread=None if record.log_spread is None else _formula_from_record(record.log_spread),
        limits=record.limits,
        centres=record.centres,
        residuals=record.residuals,
    )


def _formula_to_record(formula: Formula) -> format_1.Formula:
    return format_1.Formula(
        terms=_terms_to_record(formula.terms), slopes=formula.slopes, moves=formula.moves
    )


def _formula_from_record(record: format_1.Formula) -> Formula:
    return Formula(terms=_terms_from_record(record.terms), slopes=record.slopes, moves=record.moves)


def _terms_to_record(terms: Terms) -> format_1.Terms:
    return format_1.Terms(
        boxes=terms.boxes,
        limits=terms.limits,
        hinged=terms.hinged,
        knots=terms.knots,
        pairs=terms.pairs,
        measured=terms.measured,
        stretches=terms.stretches,
        centres=terms.centres,
    )


def _terms_from_record(record: format_1.Terms) -> Terms:
    return Terms(
        boxes=record.boxes,
        limits=record.limits,
        hinged=record.hinged,
        knots=record.knots,
        pairs=record.pairs,
        measured=record.measured,
        stretches=record.stretches,
        centres=record.centres,
    )


def _inputs_to_record(inputs: Inputs) -> format_1.Inputs:
    return format_1.Inputs(
        columns=inputs.columns,
        loadings=inputs.loadings,
        straight=inputs.straight,
        pooled=inputs.pooled,
        effects=inputs.effects,
        index_weights=inputs.index_weights,
    )


def _inputs_from_record(record: format_1.Inputs) -> Inputs:
    return Inputs(
        columns=record.columns,
        loadings=record.loadings,
        straight=record.straight,
        pooled=record.pooled,
        effects=record.effects,
        index_weights=record.index_weights,
    )


def _scale_to_record(scale: Scale) -> format_1.Scale:
    return format_1.Scale(
        kind=scale.kind,
        knots=scale.knots,
        scores=scale.scores,
        shares=scale.shares,
        centre=scale.centre,
        spread=scale.spread,
    )


def _scale_from_record(record: format_1.Scale) -> Scale:
    return Scale(
        kind=record.kind,
        knots=record.knots,
        scores=record.scores,
        shares=record.shares,
        centre=record.centre,
        spread=record.spread,
    )


def _axis_to_record(axis: Axis) -> format_1.Axis:
    return format_1.Axis(margin=_margin_to_record(axis.margin), order=axis.order)


def _axis_from_record(record: format_1.Axis) -> Axis:
    return Axis(margin=_margin_from_record(record.margin), order=record.order)


def _margin_to_record(margin: Margin) -> format_1.Margin:
    return format_1.Margin(
        name=margin.name,
        values=margin.values,
        starts=margin.starts,
        stops=margin.stops,
        tails=tuple(map(_tail_to_record, margin.tails)),
    )


def _margin_from_record(record: format_1.Margin) -> Margin:
    return Margin(
        name=record.name,
        values=record.values,
        starts=record.starts,
        stops=record.stops,
        tails=tuple(map(_tail_from_record, record.tails)),
    )


def _tail_to_record(tail: Tail) -> format_1.Tail:
    return format_1.Tail(
        sign=tail.sign,
        threshold=tail.threshold,
        share=tail.share,
        scale=tail.scale,
        shape=tail.shape,
        nears_zero=tail.nears_zero,
        knee=tail.knee,
    )


def _tail_from_record(record: format_1.Tail) -> Tail:
    return Tail(
        sign=record.sign,
        threshold=record.threshold,
        share=record.share,
        scale=record.scale,
        shape=record.shape,
        nears_zero=record.nears_zero,
        knee=record.knee,
    )
