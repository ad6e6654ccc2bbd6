// One value of the job as a labelled input, with its faults under it.
import type { JSX } from "preact";
import { useId, useState } from "preact/hooks";
import type { Fault } from "../api/types";
import { parseJson, printLine } from "./document";
import type { Schema } from "./schema";

/** The brackets of a list may be left out. What is not JSON is text: a quantity with its unit, or an expression. */
export function readInput(text: string, { type }: Schema): unknown {
  if (type === "string") return text;
  const value = parseJson(text);
  if (type === "array")
    return Array.isArray(value)
      ? value
      : (parseJson(`[${text}]`) ?? text.split(",").map((item) => readInput(item.trim(), {})));
  return value ?? parseJson(text.includes(",") ? `[${text}]` : "") ?? text;
}

export function Faults({ faults, id }: { faults: Fault[]; id?: string }): JSX.Element {
  return (
    <div id={id} class="faults">
      {faults.map(({ message }, index) => (
        <p key={index}>{message}</p>
      ))}
    </div>
  );
}

export function Remove({ label, remove }: { label: string; remove: () => void }): JSX.Element {
  return (
    <button type="button" class="remove" aria-label={`Remove ${label}`} title={`Remove ${label}`} onClick={remove}>
      ×
    </button>
  );
}

interface Props {
  label: string;
  unit: string;
  pointer: string;
  schema: Schema;
  value: unknown;
  faults: Fault[];
  optional: boolean;
  change: (value: unknown) => void;
}

export function Field({ label, unit, pointer, schema, value, faults, optional, change }: Props): JSX.Element {
  const id = useId();
  // What is being typed, such as "1.", is not always what its value prints as.
  const [typed, setTyped] = useState<string>();
  const text = typeof value === "string" ? value : printLine(value);
  const shared = {
    id,
    name: pointer,
    title: schema.description,
    "aria-invalid": faults.length > 0,
    "aria-describedby": `${id}-faults`,
  };
  const onInput = ({ currentTarget }: { currentTarget: HTMLInputElement }) => {
    setTyped(currentTarget.value);
    change(readInput(currentTarget.value, schema));
  };
  return (
    <div class={`field ${text.length > 17 || pointer === "/name" ? "wide" : ""}`}>
      <div class="field-head">
        <label for={id}>
          {label} {unit && <span class="unit">{unit}</span>}
        </label>
        {optional && <Remove label={label} remove={() => change(undefined)} />}
      </div>
      {schema.enum ? (
        <select {...shared} value={text} onChange={(event) => change(event.currentTarget.value)}>
          {[...new Set([...schema.enum.filter((choice) => !/^[µμ]m$/.test(String(choice))).map(String), text])].map(
            (choice) => (
              <option key={choice}>{choice}</option>
            ),
          )}
        </select>
      ) : (
        <input
          {...shared}
          type="text"
          value={typed ?? text}
          list={schema.suggestions && `${id}-list`}
          autocomplete="off"
          spellcheck={false}
          onInput={onInput}
          onBlur={() => setTyped(undefined)}
        />
      )}
      {schema.suggestions && (
        <datalist id={`${id}-list`}>
          {schema.suggestions.map((name) => (
            <option key={name} value={name} />
          ))}
        </datalist>
      )}
      <Faults id={`${id}-faults`} faults={faults} />
    </div>
  );
}
