"""What exports call each column, in English, French, Spanish and German.

Names are patterns on a header in lower case, with no accents, spaces or punctuation. Earlier
ones are preferred. A unit, a height and the words in FILLERS may stand around them.
"""

FILLERS = (
    "average|avg|ava|mean|moyenne|moyen|moy|medi[ao]|promedio|mittelwert|mittlere?|mittel|measured|"
    "value|10min|lv|wtg|wec|wtur|turbine|hub|actual|total|net|in|en"
)
# Columns that describe a signal's scatter or a model of it, not its mean.
NOT_THE_MEAN = r"(?<![a-z])(max|min|std|sd|dev|standard|gust|rafale|count)"

_NUMBERED = "(name|id|num(ber|mer)?|no|nr|code|ref|label)?"
_POWER = (
    "activepower|realpower|poweroutput|outputpower|power|pwr|puissanceactive|puissance|"
    "potenciaactiva|potencia|wirkleistung|leistung|grdprodpwr|patv|pact|p|"
    "energyexport|energyproduced|production|produccion|produktion|generation|generacion|erzeugung|"
    "einspeisung|output|energy|energie|energia|ertrag"
)
_PRICE = "(contract|trade|deal|fill)?price|prix|precio|preis"

# A stamp under such a header marks its interval's end.
ENDING = (
    "(date)?(time)?(half)?(hour|hr|interval|period|time)end(ing|ed)?(date)?(time)?|he|"
    "endof(hour|interval|period)|(heure|hora)(de)?fin|stundenende"
)

SYNONYMS = {
    "time": (
        "timestampstart(format)?|(period|interval|delivery)start|starttime|startsat|start|"
        "validtime|valid|datetime|dateandtime|timestamp|pctimestamp|tmstamp|time|dtm|ts|mtu|"
        "horodatage|horodate|date(et)?heure|fecha(y)?hora|marcadetiempo|zeitstempel|"
        "datum(und)?(uhr)?zeit|zeitpunkt|(imbalance)?settlementperiod|period|interval|"
        "date|datum|fecha|day|jour|dia|tag|uhrzeit|zeit|heures?|hora|hours?|stunde|"
        "(settlement|delivery|trad(e|ing)|opr|operating|market)(date|day|dt)|"
        "(hour|interval|period)(beginning|starting)|datumvon|"
        f"timestampend(format)?|(period|interval|delivery)end(ing)?|endtime|endsat|end|{ENDING}"
    ),
    "starts_at": (
        "timestampstart|start(date)?(time)?|(period|interval|delivery|event)start|begin|from|"
        "timeon|(date|heure)?(de)?debut|(fecha|hora)?(de)?inicio|desde|(datum)?von|beginn|startzeit|"
        "(beginn|start|anfang)(datum|uhrzeit|zeit)?"
    ),
    "ends_at": (
        "timestampend|end(date)?(time)?|(period|interval|delivery|event)end|stop(time)?|until|to|"
        "timeoff|(date|heure|fecha|hora)?(de)?fin|hasta|ende|endzeit|(datum)?bis|"
        "ende?(datum|uhrzeit)"
    ),
    "issued_at": (
        "issued|issue(date|time)|run(time)?|init(ial)?time|init|(forecast)?referencetime|basetime|"
        "(date)?(d)?emission|emision|modelllauf|lauf"
    ),
    "available_at": "published(at)?|announced(at)?|received(at)?",
    "lead_hours": "lead(time)?|hors|(forecast)?horizon|forecasthour|step|echeance|horizonte",
    "turbine": (
        f"(wind)?turbine{_NUMBERED}|turbid|wtg{_NUMBERED}|wec{_NUMBERED}|wea{_NUMBERED}|"
        f"(no?|num(ero)?)?(de?)?(eolienne|aerogenerador|turbina)|(windenergie)?anlagen?{_NUMBERED}|"
        "asset(id|name)?|machine|unit(id|name)|device(id|name)"
    ),
    "power_kw": _POWER,
    "wind_speed_ms": (
        "(nacelle|amb|ambient)?windspeed|windspd|wspd|wspeed|ws|windvelocity|vitesse(du|de)?vent|"
        "velocidad(del?)?viento|windgeschwindigkeit|windgeschw|vwind|spd|speed|vitesse|velocidad|"
        "wind|vent|viento|ff"
    ),
    "wind_direction_deg": (
        "(absolute)?winddirection|(amb)?winddir(abs)?|wdir|wd|wa|direction(du|de)?vent|"
        "direccion(del?)?viento|windrichtung|direction|direccion|richtung|dir|dd|"
        "nacelle(position|direction|angle)|yaw(angle|position)|gondelposition"
    ),
    "yaw_error_deg": (
        "yaw(error|misalignment|deviation)|vane(position|angle)?(12)?|va|relativewinddirection|"
        "(amb)?winddirrel(ative)?|erreur(de)?lacet|desalignement|girouette|desalineacion|"
        "error(de)?orientacion|gierfehler|schraganstromung"
    ),
    "pitch_deg": (
        "(blades?)?pitch(angle|position)?[a1]?|bladeangle(pitchposition)?[a1]?|ba|pab1|"
        "(angle)?(de)?calage|angle(des?)?pales?|angulo(de)?(paso|pala)|paso|pitchwinkel|blattwinkel"
    ),
    "rotor_speed_rpm": (
        "rotor(speed|rpm)|rs|vitesse(du|de)?rotor|velocidad(del?)?rotor|rotordrehzahl|"
        "gen(erator)?(speed|rpm)|ds|vitesse(de)?(la)?generatrice|velocidad(del?)?generador|"
        "generatordrehzahl|drehzahl|rpm"
    ),
    "temperature_c": (
        "(nacelle)?(ambient|amb|outdoor|outside|air|external)temp(erature)?|ot|etmp|"
        "temperature(exterieure|ambiante)|temperatura(exterior|ambiente)|"
        "(aussen|umgebungs|luft)temperatur|temperature|temperatura?|temp|t"
    ),
    "pressure_pa": (
        "(surface|surf|air|atmospheric|barometric|ambient)pres(sure)?|pressure|pres|sp|"
        "pression(atmospherique)?|presion(atmosferica)?|luftdruck|druck|p(?=\\d)"
    ),
    "irradiance_w_m2": (
        "ghi|(global|solar)(horizontal)?(irradiance|radiation)|shortwaveradiation(instant)?|"
        "irradiance|dswrf|swgdn|rsds|rayonnement(global|solaire)|irradiancia(global)?|"
        "radiacion(global|solar)|globalstrahlung"
    ),
    "setpoint_kw": (
        "(active)?power(setpoint|limit|reference)|setpoint|consigne(de)?(puissance)?|"
        "consigna(de)?(potencia)?|(leistungs)?sollwert"
    ),
    # Not "availability", which is more often a share of time.
    "possible_kw": (
        "(possible|available|potential)(active)?power|(active)?power(possible|available|potential)|"
        "(grdprod)?psblepwr|pavail(able)?|puissance(disponible|possible)|"
        "potencia(disponible|posible)|(verfugbare|mogliche)(wirk)?leistung"
    ),
    "status": "status(code|text)?|(operating)?state|etat|statut|estado|(betriebs)?zustand",
    "height_m": "height|level|hauteur|altura|(mess)?hohe",
    "u_ms": "u|uwind|windu|ugrd|eastwardwind",
    "v_ms": "v|vwind|windv|vgrd|northwardwind",
    "model": "(weather)?model|modele|modelo|modell",
    **{
        f"p{level}_kw": f"(power|forecast)?(p|q|quantile|percentile)0?{level}{other}"
        for level, other in ((10, ""), (50, "|median"), (90, ""))
    },
    "limit_kw": (
        "(power|export)?limit|maxpower|cap|setpoint|limite|limitation|consigne|consigna|"
        "(leistungs)?(grenze|begrenzung)|sollwert"
    ),
    "available_kw": (
        "available(power|capacity)?|(puissance|potencia)?disponible|verfugbar(eleistung)?"
    ),
    "reason": "reason|cause|message|description|motif|raison|motivo|causa|grund|meldung|comment",
    "cause": "causa|ursache",
    "category": "ieccategory|category|categorie|categoria|kategorie",
    "demand_kw": "demand[ea]?|load|consumption|consommation|consumo|verbrauch|(netz)?last",
    "bought_mwh": "bought|purchased?|volume|quantity|achat|compra|volumen|menge|kauf",
    "day_ahead_eur_mwh": (
        "dayahead(price|preis)?|daprice|spot(price|preis)?|prix(spot)?|precio(spot|diario)?|"
        "price|preis"
    ),
    "shortfall_eur_mwh": (
        "(shortfall|shortage|short)(price)?|(minus|negative)imbalanceprice|systembuyprice|"
        "prix(des)?ecarts?negatifs?|(precio)?desvios?(a)?bajar|unterdeckung|"
        "imbalanceprice|ssprice|rebap"
    ),
    "surplus_eur_mwh": (
        "(surplus|long)(price)?|(plus|positive)imbalanceprice|systemsellprice|"
        "prix(des)?ecarts?positifs?|(precio)?desvios?(a)?subir|uberdeckung|"
        "imbalanceprice|ssprice|rebap"
    ),
}

# Where a kind has names of its own for a column, they come before the common ones.
BY_KIND = {
    ("meter", "power_kw"): f"meter(ed)?(power|energy)?|export|{_POWER}|wind(?!ms)|eolien|targetvar",
    ("power_forecast", "power_kw"): (
        "(wind)?(power|production|generation)?(forecast|prediction)(ed)?(power|production)?|"
        "expected(power)?|(leistungs)?prognose|prevision|prediccion"
    ),
    ("power_forecast", "model"): "vendor|provider|forecaster|anbieter|fournisseur|proveedor",
    ("power_forecast", "issued_at"): "(created|generated)(at|on)?|creation(date|time)|erstellt",
    ("contracts", "power_kw"): "volume|quantity|qty|capacity|menge|volumen",
    ("contracts", "starts_at"): "(contract|valid|delivery)(start|from)|lieferbeginn",
    ("contracts", "ends_at"): "(contract|valid|delivery)(end|to|until)|lieferende",
    ("contracts", "profile"): "(load|last)?(profile?|shape)|loadtype|perfil|produ[ck]t|produit",
    ("contracts", "price_eur_mwh"): _PRICE,
    ("trades", "price_eur_mwh"): _PRICE,
    ("trades", "market"): "markt|marche|mercado",
    ("generation", "power_kw"): "solar|solaire|pv|schedule",
    ("demand_forecast", "demand_kw"): (
        "(dayahead)?(total|system)?(load|demand)forecast|forecast|prevision(j1)?|(last)?prognose"
    ),
}

MONTHS = (
    "jan(?:uary|vier|v|uar)?|ene(?:ro)?",
    "feb(?:ruary|rero|ruar)?|f[eé]v(?:rier|r)?",
    "mar(?:ch|s|zo)?|m[aä]rz?|mrz",
    "apr(?:il)?|avr(?:il)?|abr(?:il)?",
    "may(?:o)?|mai",
    "jun(?:e|io|i)?|juin",
    "jul(?:y|io|i)?|juil(?:let)?",
    "aug(?:ust)?|ao[uû]t|ago(?:sto)?",
    "sep(?:tember|tembre|tiembre|t)?",
    "oct(?:ober|obre|ubre)?|okt(?:ober)?",
    "nov(?:ember|embre|iembre)?",
    "d[eé]c(?:ember|embre)?|dic(?:iembre)?|dez(?:ember)?",
)

MISSING = (
    *("", "-", "--", "---", "–", "—", "?", "na", "n/a", "n.a.", "#n/a", "#nv", "n/e", "nd", "n/d"),
    *("nan", "-nan", "nat", "null", "none", "nil", "missing", "k.a.", "\\n"),
)
