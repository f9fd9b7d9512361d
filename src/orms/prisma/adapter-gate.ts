import { safely } from '../../base/hook.js'
import { ignore, wrap } from '../../base/wrap.js'
import { setBirth } from '../../core/life/births.js'
import type { Recorder } from '../../core/recording/recorder.js'
import { connectsOf, tapAdapter } from './adapter.js'
import { type AdapterFactory, adapterPrototypeOf, type Client, sightOf } from './internals.js'
import type { Origin } from './origin.js'

const UNREACHABLE =
  'this Prisma client had connected before it was extended or watched, and its adapter cannot be ' +
  'reached. Attach the monitor before the first query, or pass the adapter to monitor.watch(adapter).'

/**
 * Makes sure that an engine's adapter is tapped before its first monitored call goes on. An engine
 * that connects from now on is, through its factory. One that had connected hides its adapter.
 */
export class AdapterGate {
  poolName: string | undefined
  readonly #factory: AdapterFactory
  readonly #client: Client
  #state: 'unknown' | 'had-connected' | 'open' = 'unknown'
  #hadConnected = false
  #proven = false
  #tapping: Promise<void> | undefined

  constructor(client: Client, factory: AdapterFactory) {
    const engine = client._engine
    this.#client = client
    this.#factory = factory
    // Several clients may share a factory, and each gets a pool of its own from it.
    setBirth(factory)
    wrap(engine, 'start', (start) => (...args) => {
      // An engine that is not connected calls the factory before this returns. Other engines may
      // share the factory, but none of them gets to call it in between.
      const connects = connectsOf(factory)
      const started = start.apply(engine, args)
      if (connectsOf(factory) > connects) this.#state = 'open'
      else if (this.#state === 'unknown') this.#state = 'had-connected'
      return started
    })
  }

  /** `origin` is that of a monitored call. Other calls never wait. */
  pass(origin: Origin | undefined, call: () => Promise<unknown>): Promise<unknown> {
    if (this.#state === 'open') return call()
    if (this.#state === 'unknown') this.#client._engine.start().catch(ignore)
    if (origin === undefined || this.#state !== 'had-connected') return call()
    this.#tapping ??= this.#tapPrototype(origin).catch((error) => origin.recorder.fault(error))
    return this.#tapping.then(call)
  }

  /** A tapped adapter has seen one of this engine's calls. */
  reached(): void {
    this.#state = 'open'
    this.#proven = true
  }

  /** Takes the result of a monitored call that must send SQL. If no adapter has seen any by then, it warns. */
  prove(recorder: Recorder, result: Promise<unknown>): Promise<unknown> {
    if (this.#proven) return result
    const check = () => {
      if (this.#proven) return
      // The factory may have made an adapter of another class.
      if (this.#hadConnected) recorder.warn(UNREACHABLE)
      else
        sightOf(this.#client).loses(
          'record',
          'a call was answered that had not been seen to reach its adapter',
        )
    }
    return result.then(safely(check, recorder))
  }

  async #tapPrototype({ recorder }: Origin): Promise<void> {
    this.#hadConnected = true
    const prototype = await adapterPrototypeOf(this.#factory).catch(ignore)
    this.#state = 'open'
    if (prototype) tapAdapter(prototype)
    else if (connectsOf(this.#factory) === 0) recorder.warn(UNREACHABLE)
  }
}
