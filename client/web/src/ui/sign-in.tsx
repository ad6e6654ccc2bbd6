import type { JSX } from "preact";
import { useState } from "preact/hooks";
import { asError, request } from "../api/client";
import { signIn } from "../api/session";
import { useTitle } from "../lib/route";
import { Notice } from "./notice";

async function tryToken(secret: string, lasting: boolean): Promise<void> {
  if (!/^[!-~]+$/.test(secret)) throw new Error("a token is one word of plain letters and digits");
  await request("me", {}, secret);
  signIn(secret, lasting);
}

export function SignIn(): JSX.Element {
  const [secret, setSecret] = useState("");
  const [lasting, setLasting] = useState(false);
  const [failure, setFailure] = useState<Error>();
  useTitle("Sign in");
  const submit = (event: Event) => {
    event.preventDefault();
    tryToken(secret.trim(), lasting).catch((error: unknown) => setFailure(asError(error)));
  };
  return (
    <form class="card sign-in" onSubmit={submit}>
      <h1>Sign in</h1>
      <p class="muted">
        Whoever runs this server makes your token with <code>emid user add</code>.
      </p>
      <label class="stacked">
        Token
        <input
          type="password"
          autocomplete="current-password"
          autofocus
          required
          onInput={(event) => setSecret(event.currentTarget.value)}
        />
      </label>
      <label class="check">
        <input type="checkbox" checked={lasting} onChange={() => setLasting(!lasting)} /> Stay signed in on this
        computer
      </label>
      {failure && <Notice kind="error">Not signed in: {failure.message}</Notice>}
      <button class="primary">Sign in</button>
    </form>
  );
}
