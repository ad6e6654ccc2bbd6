/* Files that people give as CellML, and that are not: what each is, and how to convert it. */
#include "membrane/cellml/reader.h"

static const char TEXT[] = "CellML Text, not CellML's XML", MYOKIT[] = "a Myokit model (.mmt)";
static const char FROM_TEXT[] = "paste it into OpenCOR's CellML Text view and save it, which writes XML";
static const char FROM_MYOKIT[] = "convert it with `myokit export cellml2 FILE.mmt model.cellml`";
static const char NMODL[] = "a NEURON mechanism (NMODL)";
static const char REWRITE[] = "write its equations in the job, as \"model\": {\"equations\": [...]}";
static const char ORIGINAL[] =
    "name the CellML file that it was made from, or write its equations in the job";

const emi_file_kind EMI_FOREIGN_MODELS[] = {
    {"an SBML model, not CellML",
     "convert it with Myokit: `myokit import sbml`, then `myokit export cellml2`", "<", .words = {"<sbml"}},
    {"a NeuroML model", REWRITE, "<", .words = {"<neuroml"}},
    {"a LEMS model", REWRITE, "<", .words = {"<Lems"}},
    {"a SED-ML experiment", "name the CellML file that is the source of its <model>", "<",
     .words = {"<sedML"}},
    {TEXT, FROM_TEXT, .words = {"def model", " as"}},
    {MYOKIT, FROM_MYOKIT, .words = {"[[model]]"}},
    {NMODL, REWRITE, .words = {"NEURON", "SUFFIX"}},
    {"a Gotran model (.ode)", ORIGINAL, .words = {"states(", "parameters("}},
    {"an openCARP model (EasyML)", ORIGINAL, .words = {".external("}},
    {MYOKIT, FROM_MYOKIT, .endings = ".mmt"},
    {NMODL, REWRITE, .endings = ".mod"},
    {"a Gotran or XPP model (.ode)", ORIGINAL, .endings = ".ode"},
    {"a program's source code", ORIGINAL, .endings = ".m.py.c.cpp.h.hpp.jl.f90"},
    {0}};
