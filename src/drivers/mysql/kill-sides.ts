import type { Ask, SideConnection } from '../side.js'
import { type OpenSide, withSide } from './side-connection.js'

/** The second keeps one slow answer from holding up every KILL. */
const MAX_SIDES = 2

interface Job {
  readonly open: OpenSide
  readonly signal: AbortSignal
  use(ask: Ask): Promise<void>
  resolve(): void
  reject(error: unknown): void
}

/** The side connections on which one pool's statements are killed. They close when no KILL waits. */
export class KillSides {
  readonly #waiting: Job[] = []
  #open = 0

  run(open: OpenSide, signal: AbortSignal, use: Job['use']): Promise<void> {
    return new Promise((resolve, reject) => {
      this.#waiting.push({ open, signal, use, resolve, reject })
      if (this.#open < MAX_SIDES) void this.#work()
    })
  }

  async #work(): Promise<void> {
    this.#open++
    for (let job = this.#next(); job; job = this.#next()) await this.#serveFrom(job)
    this.#open--
  }

  /** Serves jobs on one connection, until none is left or one fails and may have broken it. */
  async #serveFrom(first: Job): Promise<void> {
    const giveUp = new AbortController()
    let job: Job | undefined = first
    const serve = async ({ ask }: SideConnection) => {
      for (; job; job = this.#next()) {
        const { signal } = job
        const abort = () => giveUp.abort(signal.reason)
        signal.addEventListener('abort', abort)
        await job.use(ask).finally(() => signal.removeEventListener('abort', abort))
        job.resolve()
        if (giveUp.signal.aborted) return
      }
    }
    // A driver may never answer on a socket that was destroyed.
    const abandoned = new Promise<never>((_, reject) => {
      giveUp.signal.addEventListener('abort', () => reject(giveUp.signal.reason))
    })
    await Promise.race([withSide(first.open, giveUp.signal, serve), abandoned]).catch((error) =>
      job?.reject(error),
    )
  }

  #next(): Job | undefined {
    while (this.#waiting[0]?.signal.aborted) {
      const job = this.#waiting.shift()
      job?.reject(job.signal.reason)
    }
    return this.#waiting.shift()
  }
}

const sides = new WeakMap<object, Map<string | undefined, KillSides>>()

/** A user may kill only its own threads, and a connection of a pool may have changed its user. */
export function killSidesOf(pool: object, user: string | undefined): KillSides {
  const byUser = sides.get(pool) ?? new Map<string | undefined, KillSides>()
  const found = byUser.get(user) ?? new KillSides()
  sides.set(pool, byUser.set(user, found))
  return found
}
