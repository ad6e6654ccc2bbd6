// The caller's token, and whether the daemon answers. The token goes only into the Authorization header.
import { Signal } from "../lib/signal";
import { recall, remember } from "../lib/storage";

/** A new object at each signing in or out, even from no token to none, as when the daemon gets its first user. */
export const session = new Signal({ token: recall("sessionStorage", "token") ?? recall("localStorage", "token") });
export const offline = new Signal(false);

export function signIn(secret: string, lasting: boolean): void {
  remember(lasting ? "localStorage" : "sessionStorage", "token", secret);
  session.set({ token: secret });
}

export function signOut(): void {
  remember("localStorage", "token", null);
  remember("sessionStorage", "token", null);
  session.set({ token: null });
}
