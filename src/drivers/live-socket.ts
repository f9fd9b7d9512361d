import { unsupported } from '../core/errors.js'

interface Wrapper {
  encrypted?: boolean
  _parent?: (object & { stream?: object }) | null
}

export const liveSocket = (): Error =>
  unsupported(
    'this connection’s `stream` is one socket, which a second connection cannot share; ' +
      'pass a function that opens a new one each time',
  )

/** The stream that TLS runs over. Node wraps one that is no socket once more. */
export function underTls(socket: object): object | undefined {
  const { encrypted, _parent: parent } = socket as Wrapper
  return encrypted ? (parent?.stream ?? parent ?? undefined) : socket
}

/**
 * Returns a check for what a `stream` function gives: `() => socket` hands out the application's own
 * socket again, and a second handshake would break it. The check keeps no socket alive.
 */
export function reuseCheck(socket: object | undefined): (stream: unknown) => boolean {
  const taken = [socket, socket && underTls(socket)].flatMap((each) =>
    each ? new WeakRef(each) : [],
  )
  // A socket that is gone cannot be handed out.
  return (stream) => stream !== undefined && taken.some((each) => each.deref() === stream)
}
