import { ignore, type Method, replace } from '../../base/wrap.js'
import type { Execution } from '../../core/life/execution.js'
import { withdrawn } from '../track.js'
import type { Client, Command } from './internals.js'

/** Follows a command that has no callback, and whose reader hears of rows and errors as events. */
export class Mysql2Stream {
  readonly #execution: Execution
  readonly #command: Command
  readonly #client: Client
  #dropping = false
  #failed = false

  constructor(execution: Execution, command: Command, client: Client, ended: () => void) {
    this.#execution = execution
    this.#command = command
    this.#client = client
    const emitting =
      (emit: Method): Method =>
      (event: string, ...args: unknown[]) => {
        if (event === 'result') execution.receivedRows(1)
        if (event !== 'error' && event !== 'end') return emit.call(command, event, ...args)
        if (event === 'error') {
          this.#failed = true
          execution.failed(args[0])
          execution.whenSafe(() => emit.call(command, event, execution.errorForDriver(args[0])))
        } else {
          ended()
          this.#complete()
          execution.whenSafe(() => emit.call(command, event, ...args))
        }
        return true
      }
    replace(command, 'emit', emitting, execution)
  }

  dropRows(): void {
    this.#dropping = true
    this.#command.removeAllListeners('result').on('error', ignore)
    this.#client.resume()
  }

  /** mysql2 would leave the reader waiting. That is mended only where the monitor is the cause. */
  lost(error: Error, byMonitor: boolean): void {
    if (!this.#failed && (byMonitor || this.#dropping)) this.#command.emit('error', error)
  }

  #complete(): void {
    const execution = this.#execution
    if (this.#dropping && !execution.ended) {
      // Rows are missing, so the reader must not take this for the end.
      execution.stopReached('stopped')
      this.#command.emit('error', withdrawn())
    }
    execution.answered()
  }
}
