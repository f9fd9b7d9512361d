import { isThenable } from '../../base/objects.js'
import { shared } from '../../base/shared.js'
import { escapeControls } from '../../base/text.js'
import { messageOf } from '../errors.js'

type OnError = (error: Error) => unknown

const MAX_CAUSES = 100
const warned = shared('warned', () => new Set<string>())

/** A function that passes failures on, and never throws. */
export function reporterFor(onError: OnError | undefined) {
  return (thrown: unknown): void => {
    try {
      const error =
        thrown instanceof Error ? thrown : new Error(messageOf(thrown), { cause: thrown })
      const result = (onError ?? warnOnce)(error)
      if (isThenable(result)) result.then(undefined, warnOnce)
    } catch (error) {
      warnOnce(error)
    }
  }
}

/** A message often differs only by an id or a count. */
const causeIn = (message: string): string => message.replace(/\d+/g, '')

function warnOnce(error: unknown): void {
  const message = escapeControls(messageOf(error).slice(0, 1000))
  const cause = causeIn(message)
  if (warned.has(cause) || warned.size >= MAX_CAUSES) return
  warned.add(cause)
  const prefixed = message.startsWith('sql-monitor:') ? message : `sql-monitor: ${message}`
  process.emitWarning(prefixed, 'SqlMonitorWarning')
}

/** Where one monitor's own failures and warnings go. Nothing here throws. */
export class Reporter {
  readonly #warned = new Set<string>()
  readonly #faults = new Set<string>()
  #send: (error: unknown) => void

  constructor(onError: OnError | undefined) {
    this.#send = reporterFor(onError)
  }

  readonly report = (error: unknown): void => this.#send(error)

  sendTo(onError: OnError): void {
    this.#send = reporterFor(onError)
  }

  /** Says once that the monitor's own code has failed, where the application had called it. */
  fault(error: unknown): void {
    const message = messageOf(error).slice(0, 1000)
    if (this.#faults.has(causeIn(message)) || this.#faults.size >= MAX_CAUSES) return
    this.#faults.add(causeIn(message))
    const text = `sql-monitor: its own code failed, and the application went on without it: ${message}`
    this.report(new Error(text, { cause: error }))
  }

  /** Says once what the monitor cannot do, and how to fix it. */
  warn(message: string): void {
    if (this.#warned.has(message)) return
    this.#warned.add(message)
    this.report(new Error(`sql-monitor: ${message}`))
  }
}
