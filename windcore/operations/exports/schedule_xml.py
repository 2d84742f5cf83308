"""The purchase as a schedule message: IEC 62325-451-2, version 5.2."""

from xml.etree.ElementTree import Element, SubElement, indent, tostring

from windcore.core.errors import WindcoreError
from windcore.settings.exports import Export
from windcore.store.current_purchase import CurrentPurchase

_NAMESPACE = "urn:iec62325.351:tc57wg16:451-2:scheduledocument:5:2"
_ACTIVE_POWER = "8716867000016"
_EIC = "A01"


def schedule_xml(export: Export, purchase: CurrentPurchase) -> bytes:
    """Every revision keeps the ids and repeats each series, even one of zeros."""
    if len({period.hours for period in purchase.periods}) > 1:
        raise WindcoreError("the clock change cuts a period short: lower market.period_minutes")
    codes, root = export.codes, Element("Schedule_MarketDocument", xmlns=_NAMESPACE)
    _add(root, "mRID", f"{export.sender}_{export.area}_{purchase.day:%Y%m%d}")
    _add(root, "revisionNumber", purchase.revision)
    _add(root, "type", codes.message_type)
    _add(root, "process.processType", codes.process_type)
    _add(root, "process.classificationType", codes.classification_type)
    _add_eic(root, "sender_MarketParticipant.mRID", export.sender)
    _add(root, "sender_MarketParticipant.marketRole.type", codes.sender_role)
    _add_eic(root, "receiver_MarketParticipant.mRID", export.receiver)
    _add(root, "receiver_MarketParticipant.marketRole.type", codes.receiver_role)
    _add(root, "createdDateTime", f"{purchase.written_at:%Y-%m-%dT%H:%M:%SZ}")
    _add_day(root, "schedule_Time_Period.timeInterval", purchase)
    _add_eic(root, "domain.mRID", export.area)
    for party, bought_mw in _bought_mw(export, purchase).items():
        # Quantities are never negative, and flow from the `out` party to the `in` party.
        for name, sign, into, out_of in (
            ("BUY", 1, export.sender, party),
            ("SELL", -1, party, export.sender),
        ):
            series = SubElement(root, "TimeSeries")
            _add(series, "mRID", f"{name}_{party}")
            _add(series, "version", purchase.revision)
            _add(series, "businessType", codes.business_type)
            _add(series, "product", _ACTIVE_POWER)
            _add(series, "objectAggregation", codes.object_aggregation)
            _add_eic(series, "in_Domain.mRID", export.area)
            _add_eic(series, "out_Domain.mRID", export.area)
            _add_eic(series, "in_MarketParticipant.mRID", into)
            _add_eic(series, "out_MarketParticipant.mRID", out_of)
            _add(series, "measurement_Unit.name", "MAW")
            _add_points(series, purchase, [max(0.0, sign * mw) for mw in bought_mw])
    indent(root)
    document: bytes = tostring(root, encoding="UTF-8", xml_declaration=True)
    return document + b"\n"


def _bought_mw(export: Export, purchase: CurrentPurchase) -> dict[str | None, list[float]]:
    """Net the volumes by counterparty, since a schedule has one pair of series for each."""
    periods, party = purchase.periods, export.contracts_counterparty
    bought_mw = {export.counterparty: [(period.buy_mwh or 0) / period.hours for period in periods]}
    if party:
        traded_mw = bought_mw.get(party, [0.0] * len(periods))
        bought_mw[party] = [
            mw + period.contracted_mwh / period.hours
            for mw, period in zip(traded_mw, periods, strict=True)
        ]
    return bought_mw


def _add_points(series: Element, purchase: CurrentPurchase, powers_mw: list[float]) -> None:
    period = SubElement(series, "Period")
    _add_day(period, "timeInterval", purchase)
    _add(period, "resolution", f"PT{round(60 * purchase.periods[0].hours)}M")
    for position, power_mw in enumerate(powers_mw, start=1):
        point = SubElement(period, "Point")
        _add(point, "position", position)
        _add(point, "quantity", f"{power_mw:.3f}")


def _add_day(parent: Element, tag: str, purchase: CurrentPurchase) -> None:
    interval = SubElement(parent, tag)
    _add(interval, "start", f"{purchase.periods[0].starts_at:%Y-%m-%dT%H:%MZ}")
    _add(interval, "end", f"{purchase.periods[-1].ends_at:%Y-%m-%dT%H:%MZ}")


def _add(parent: Element, tag: str, value: object) -> None:
    SubElement(parent, tag).text = str(value)


def _add_eic(parent: Element, tag: str, code: str | None) -> None:
    SubElement(parent, tag, codingScheme=_EIC).text = code
