// Small jobs for the tests.

/** One cell in 2D that fires once. */
export function cell(changes = {}) {
  return {
    name: "one cell",
    mesh: { unit: "um", sheet: { cells: [1, 1], size: [20, 20], padding: 20, spacing: 20 } },
    extracellular: { conductivity: 20 },
    cells: [{ conductivity: 5 }],
    membranes: [{ model: "hodgkin-huxley" }],
    stimuli: [{ amplitude: 40, start: 2, duration: 1 }],
    time: { end: 10, step: 0.01 },
    output: { every: 0.05 },
    probes: [{ name: "soma" }],
    ...changes,
  };
}

/** It runs for minutes, unless it is stopped. */
export function endless(changes = {}) {
  return cell({ name: "endless", stimuli: [], time: { end: 1e6, step: 0.01 }, output: { every: 200 }, ...changes });
}

/** 1,000,001 samples of 0 mV, but for one of 77 mV at 7001.24 ms. */
export const MILLION = cell({
  name: "million",
  membranes: [{ model: "passive", capacitance: 0, parameters: { resistance: 1 } }],
  stimuli: [{ amplitude: 77, start: 7001.23, duration: 0.01 }],
  time: { end: 10000, step: 0.01 },
  output: {},
});

/** dv/dt = -(v + 42)/(1 ms), with the potential in mV. */
export const CELLML = `<?xml version="1.0"?>
<model name="leak" xmlns="http://www.cellml.org/cellml/1.0#" xmlns:cellml="http://www.cellml.org/cellml/1.0#">
  <units name="ms"><unit units="second" prefix="milli"/></units>
  <units name="mV"><unit units="volt" prefix="milli"/></units>
  <component name="membrane">
    <variable name="time" units="ms"/>
    <variable name="V" units="mV" initial_value="-70"/>
    <math xmlns="http://www.w3.org/1998/Math/MathML">
      <apply><eq/>
        <apply><diff/><bvar><ci>time</ci></bvar><ci>V</ci></apply>
        <apply><divide/>
          <apply><minus/><cn cellml:units="mV">-42</cn><ci>V</ci></apply>
          <cn cellml:units="ms">1</cn>
        </apply>
      </apply>
    </math>
  </component>
</model>
`;
