import { performance } from 'node:perf_hooks'
import { setImmediate as nextTurn } from 'node:timers/promises'
import type { Inquiry } from '../core/life/driver.js'
import type { Ask, Side } from './side.js'

interface Asker<Answer> extends Inquiry {
  readonly pid: number
  resolve(answer: Answer): void
  reject(error: unknown): void
}

/**
 * One side connection per pool, and one question on it for all the sessions that are asked about
 * together. A server that is in trouble has few connections to spare.
 */
export class SharedSides<Answer> {
  readonly #question: (ask: Ask, pids: number[]) => Promise<Answer>
  readonly #sides = new WeakMap<object, { queue: Asker<Answer>[]; wake?: () => void }>()

  constructor(question: (ask: Ask, pids: number[]) => Promise<Answer>) {
    this.#question = question
  }

  ask(pool: object, open: Side, pid: number, inquiry: Inquiry): Promise<Answer> {
    return new Promise((resolve, reject) => {
      const asker = { ...inquiry, pid, resolve, reject }
      const side = this.#sides.get(pool)
      if (!side) return void this.#serve(pool, open, asker)
      side.queue.push(asker)
      side.wake?.()
    })
  }

  async #serve(pool: object, open: Side, first: Asker<Answer>): Promise<void> {
    const side: { queue: Asker<Answer>[]; wake?: () => void } = { queue: [first] }
    const giveUp = new AbortController()
    const abort = () => giveUp.abort()
    const retire = () => this.#sides.get(pool) === side && this.#sides.delete(pool)
    let askers: Asker<Answer>[] = []
    let keptUntil = 0
    this.#sides.set(pool, side)
    first.signal.addEventListener('abort', abort)
    try {
      await open(giveUp.signal, async ({ ask, socket }) => {
        while (side.queue.length > 0) {
          await nextTurn()
          askers = side.queue.splice(0)
          askers[0]?.signal.addEventListener('abort', abort)
          const answer = await this.#question(ask, [...new Set(askers.map(({ pid }) => pid))])
          for (const { resolve } of askers) resolve(answer)
          const now = performance.now()
          // A single question must not close the connection that an earlier asker still wants.
          keptUntil = Math.max(keptUntil, ...askers.splice(0).map(({ keepMs }) => now + keepMs))
          if (side.queue.length > 0 || keptUntil <= now) continue
          // Kept for a question that may not come, it must not keep the process alive.
          socket()?.unref?.()
          await new Promise<void>((wake) => {
            side.wake = wake
            setTimeout(wake, keptUntil - now).unref()
          })
          socket()?.ref?.()
        }
        retire()
      })
    } catch (error) {
      retire()
      for (const { reject } of [...askers, ...side.queue]) reject(error)
    }
  }
}
