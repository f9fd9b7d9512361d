// The connection between `dev` and a process of its command: one JSON value a line, on a socket in its private folder.
import { connect, type Socket } from 'node:net'
import { join } from 'node:path'
import { createInterface } from 'node:readline'
import { safely } from '../base/hook.js'
import { ignore } from '../base/wrap.js'
import type { Entry } from '../check/report.js'
import { outsideScope } from '../core/life/scope.js'
import type { RequestRecord } from '../core/types.js'

/** A frozen reader must not make a process grow. */
const MAX_UNSENT_BYTES = 20_000_000

export type Message =
  | Entry
  /** The request of the findings before it, and those inside that one. */
  | { served: RequestRecord[] }
  /** A request of this route is over. `earlier` are the ids of the findings that it handed in before its end. */
  | { ended: string; earlier: string[] }
  /** A member of the console's fleet says which channels are its own. */
  | { channels: string[] }
  | { channel: string; text: string }

export const socketIn = (folder: string): string =>
  join(process.platform === 'win32' ? '\\\\?\\pipe' : '', folder, 'socket')

export class Line {
  readonly #socket: Socket

  /** It keeps no process alive, and its failure is silent: the application goes on without `dev`. */
  constructor(socket: Socket) {
    this.#socket = socket.unref().on('error', ignore)
  }

  static to(folder: string): Line {
    return new Line(outsideScope(() => connect(socketIn(folder))))
  }

  /** Node.js writes at once, so a kill that comes next loses nothing. */
  send(message: Message): void {
    const socket = this.#socket
    if (socket.writable && socket.writableLength < MAX_UNSENT_BYTES)
      socket.write(`${JSON.stringify(message)}\n`)
  }

  listen(hear: (message: Message) => void, closed: () => void = ignore): void {
    const read = (text: string) => {
      const message = parsed(text)
      if (message) hear(message)
    }
    createInterface(this.#socket).on('line', safely(read)).on('error', ignore)
    this.#socket.on('close', safely(closed))
  }

  close(): void {
    this.#socket.destroy()
  }
}

function parsed(text: string): Message | undefined {
  try {
    return JSON.parse(text)
  } catch {
    // A kill has cut it off.
    return undefined
  }
}
