// A button that sends a request: it can ask first, takes no second press meanwhile, and says why it failed.
import type { ComponentChildren, JSX } from "preact";
import { useLayoutEffect, useRef, useState } from "preact/hooks";
import { asError } from "../api/client";
import { pollNow } from "../api/poll";

function Dialog({
  text,
  close,
  children,
}: {
  text: string;
  close: () => void;
  children: ComponentChildren;
}): JSX.Element {
  const dialog = useRef<HTMLDialogElement>(null);
  useLayoutEffect(() => dialog.current?.showModal(), []);
  return (
    <dialog ref={dialog} onClose={close} aria-label={text}>
      <p>{text}</p>
      <div class="row end" onClick={() => dialog.current?.close()}>
        {children}
      </div>
    </dialog>
  );
}

interface Props {
  run: () => Promise<unknown>;
  confirm?: { question: string; yes: string };
  class?: string;
  children: ComponentChildren;
}

export function Action({ run, confirm, class: look, children }: Props): JSX.Element {
  const [asking, setAsking] = useState(false);
  const [busy, setBusy] = useState(false);
  const [failure, setFailure] = useState<Error>();
  const start = () => {
    if (busy) return;
    setBusy(true);
    run()
      .catch((error: unknown) => setFailure(asError(error)))
      .finally(() => {
        setBusy(false);
        pollNow();
      });
  };
  return (
    <>
      <button type="button" class={look} aria-busy={busy} onClick={confirm ? () => setAsking(true) : start}>
        {children}
      </button>
      {asking && confirm && (
        <Dialog text={confirm.question} close={() => setAsking(false)}>
          <button>Keep it</button>
          <button class="danger" onClick={start}>
            {confirm.yes}
          </button>
        </Dialog>
      )}
      {failure && (
        <Dialog text={`That did not work: ${failure.message}`} close={() => setFailure(undefined)}>
          <button>Close</button>
        </Dialog>
      )}
    </>
  );
}
