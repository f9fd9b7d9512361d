// Prisma gives up on a transaction by its own timers, with the error P2028, and no statement fails.
import { performance } from 'node:perf_hooks'
import { duration } from '../../base/duration.js'
import { after, within } from '../../base/signals.js'
import { ignore } from '../../base/wrap.js'
import { codeOf, messageOf, TRANSACTION_EXPIRED } from '../../core/errors.js'
import type { Connection } from '../../core/life/connection.js'
import type { Execution } from '../../core/life/execution.js'
import { outsideScope } from '../../core/life/scope.js'
import { Recorder } from '../../core/recording/recorder.js'
import { waitsForLock } from '../../core/server/diagnose.js'

const MIN_STEP_MS = 100
const MAX_STEP_MS = 2000
const ANSWER_MS = 2000

const failure = (message: string) =>
  Object.assign(new Error(message), { code: TRANSACTION_EXPIRED })

/** Follows one call of `$transaction`, to record why if it expires. */
export class Expiry {
  readonly #timeoutMs: number
  #wait: Execution | undefined
  #beganAt = 0
  #timer: NodeJS.Timeout | undefined
  #sqlMs = 0
  #lockMs = 0
  /** A slow statement whose waits the server could not be asked about. */
  #unasked = false
  /** The slow statement that was last asked about. Its time up to `at` is accounted for. */
  #sample: { statement: Execution; at: number; locked: boolean } | undefined

  constructor(timeoutMs = 5000) {
    this.#timeoutMs = timeoutMs
  }

  waits(wait: Execution): void {
    this.#wait = wait
  }

  began(connection: Connection): void {
    this.#beganAt = performance.now()
    this.#lookLater(connection)
  }

  runs(statement: Execution): void {
    if (!statement.ended) statement.tiedTo({ remove: () => this.#ran(statement) })
  }

  /** Its connection is given back. */
  ended(): void {
    clearTimeout(this.#timer)
  }

  /** Takes what its caller got, which stays as it is. */
  failed(error: unknown): void {
    const wait = this.#wait
    if (!wait || codeOf(error) !== TRANSACTION_EXPIRED) return
    this.#wait = undefined
    const recorder = Recorder.of(wait)
    const unsent = (sql: string) => recorder.begin(sql, undefined, wait.text.dialect, wait.caller)
    if (/Unable to start/.test(messageOf(error))) {
      const holders = wait.pool ? ` ${recorder.holders.describe(wait.pool)}` : ''
      const statement = wait.ended ? unsent('BEGIN') : wait
      statement.failed(failure(`The transaction could not begin within its maxWait.${holders}`))
    } else if (/expired transaction/.test(messageOf(error)))
      unsent('COMMIT').failed(failure(this.#split()))
  }

  #split(): string {
    const totalMs = performance.now() - this.#beganAt
    const server = this.#unasked
      ? `${duration(this.#sqlMs)} went to SQL and its waits for locks, which the server did not show`
      : `${duration(this.#sqlMs - this.#lockMs)} went to SQL, about ${duration(this.#lockMs)} to waits for locks`
    const own = duration(Math.max(totalMs - this.#sqlMs, 0))
    return `The transaction outlasted its timeout of ${this.#timeoutMs} ms. Of its ${duration(totalMs)}, ${server}, and ${own} to the application’s own code.`
  }

  #ran(statement: Execution): void {
    const sample = this.#sample
    this.#sqlMs += statement.durationMs
    if (sample?.statement === statement && sample.locked)
      this.#lockMs += statement.endedAt - sample.at
  }

  /** The server is asked only about a statement that has taken a good part of the timeout. */
  #lookLater(connection: Connection): void {
    const stepMs = Math.min(Math.max(this.#timeoutMs / 10, MIN_STEP_MS), MAX_STEP_MS)
    const look = () => {
      const last = connection.transaction?.last as Execution | undefined
      if (!last) return false
      this.#timer?.refresh()
      return !last.ended && last.durationMs >= stepMs && this.#ask(last, connection, 2 * stepMs)
    }
    this.#timer = outsideScope(() => after(stepMs, look))
  }

  async #ask(statement: Execution, { driver }: Connection, keepMs: number): Promise<void> {
    const found = await within(ANSWER_MS, async (signal) =>
      driver.diagnose?.(statement, { signal, keepMs }),
    ).catch(ignore)
    if (statement.ended) return
    if (!found) {
      this.#unasked = true
      this.ended()
      return
    }
    const [at, locked] = [performance.now(), waitsForLock(found)]
    const from = this.#sample?.statement === statement ? this.#sample.at : statement.sentAt
    if (locked) this.#lockMs += at - from
    this.#sample = { statement, at, locked }
  }
}
