"""Writes small CellML files, with their mathematics given in Python's syntax."""
import ast

OPERATORS = {ast.Add: "plus", ast.Sub: "minus", ast.Mult: "times", ast.Div: "divide", ast.Pow: "power",
             ast.USub: "minus"}
METADATA = "https://chaste.comlab.ox.ac.uk/cellml/ns/oxford-metadata#"
UNITS = """
<units name="ms"><unit units="second" prefix="milli"/></units>
<units name="mV"><unit units="volt" prefix="-3"/></units>
<units name="per_ms"><unit units="ms" exponent="-1"/></units>
"""


def content(node):
    """A call f(a, b) applies the MathML operator f; diff(y, t) is a derivative; a string is MathML as it is."""
    if isinstance(node, ast.Constant):
        return node.value if isinstance(node.value, str) else f'<cn cellml:units="dimensionless">{node.value}</cn>'
    if isinstance(node, ast.Name):
        return f"<ci> {node.id} </ci>"
    if isinstance(node, ast.Call):
        name, arguments = node.func.id.rstrip("_"), node.args
    else:
        name = OPERATORS[type(node.op)]
        arguments = [node.left, node.right] if isinstance(node, ast.BinOp) else [node.operand]
    parts = [content(argument) for argument in arguments]
    if name == "diff":
        return f"<apply><diff/><bvar>{parts[1]}</bvar>{parts[0]}</apply>"
    if name in ("piecewise", "piece", "otherwise", "degree", "logbase", "semantics"):
        return f"<{name}>{''.join(parts)}</{name}>"
    return f"<apply><{name}/>{''.join(parts)}</apply>"


def variable(text):
    """From "name units initial_value", of which the last ones may be left out."""
    if text.startswith("<"):
        return text
    pairs = {"units": "dimensionless", **dict(zip(("name", "units", "initial_value"), text.split()))}
    pairs["cmeta:id"] = pairs["name"]
    return "<variable " + " ".join(f'{key}="{value}"' for key, value in pairs.items()) + "/>"


def component(name, variables, *equations):
    sides = [[content(ast.parse(side, mode="eval").body) for side in line.split(" = ")] for line in equations]
    math = "\n".join(f"<apply><eq/>{left}{right}</apply>" for left, right in sides)
    return (f'<component name="{name}">\n' + "\n".join(map(variable, variables.split(", "))) +
            f'\n<math xmlns="http://www.w3.org/1998/Math/MathML">\n{math}\n</math>\n</component>\n')


def connection(first, second, names, version="1.0"):
    ends = f'component_1="{first}" component_2="{second}"'
    maps = "".join(f'<map_variables variable_1="{name}" variable_2="{name}"/>' for name in names.split())
    if version == "2.0":
        return f"<connection {ends}>{maps}</connection>\n"
    return f"<connection><map_components {ends}/>{maps}</connection>\n"


def annotation(identifier, term):
    return f"""<rdf:RDF xmlns:rdf="http://www.w3.org/1999/02/22-rdf-syntax-ns#"
        xmlns:bqbiol="http://biomodels.net/biology-qualifiers/"><rdf:Description rdf:about="#{identifier}">
        <bqbiol:is rdf:resource="{METADATA}{term}"/></rdf:Description></rdf:RDF>"""


def model(*parts, version="1.0"):
    space = f"http://www.cellml.org/cellml/{version}#"
    return (f'<?xml version="1.0"?>\n<model name="test" xmlns="{space}" xmlns:cellml="{space}" '
            'xmlns:cmeta="http://www.cellml.org/metadata/1.0#" xmlns:xlink="http://www.w3.org/1999/xlink">' +
            UNITS + "".join(parts) + "</model>\n")
