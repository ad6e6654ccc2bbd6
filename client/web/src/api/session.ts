// The caller's token, and whether the daemon answers. The token goes only into the Authorization header.
import { Signal } from "../lib/signal";
import { recall, remember } from "../lib/storage";

export const token = new Signal(recall("sessionStorage", "token") ?? recall("localStorage", "token"));
export const offline = new Signal(false);

export function signIn(secret: string, lasting: boolean): void {
  remember(lasting ? "localStorage" : "sessionStorage", "token", secret);
  token.set(secret);
}

export function signOut(): void {
  remember("localStorage", "token", null);
  remember("sessionStorage", "token", null);
  token.set(null);
}
