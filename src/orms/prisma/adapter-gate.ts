import { ignore, wrap } from '../../base/wrap.js'
import { connectsOf, tapAdapter } from './adapter.js'
import { type AdapterFactory, adapterPrototypeOf, type Client } from './internals.js'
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
  readonly #engine: Client['_engine']
  readonly #factory: AdapterFactory
  #state: 'unknown' | 'had-connected' | 'unproven' | 'open' = 'unknown'
  #tapping: Promise<void> | undefined

  constructor(engine: Client['_engine'], factory: AdapterFactory) {
    this.#engine = engine
    this.#factory = factory
    wrap(engine, 'start', (start) => () => {
      // An engine that is not connected calls the factory before this returns. Other engines may
      // share the factory, but none of them gets to call it in between.
      const connects = connectsOf(factory)
      const started = start.call(engine)
      if (connectsOf(factory) > connects) this.#state = 'open'
      else if (this.#state === 'unknown') this.#state = 'had-connected'
      return started
    })
  }

  /** `origin` is that of a monitored call. Other calls never wait. */
  pass(origin: Origin | undefined, call: () => Promise<unknown>): Promise<unknown> {
    if (this.#state === 'open') return call()
    if (this.#state === 'unknown') this.#engine.start().catch(ignore)
    if (origin === undefined) return call()
    if (this.#state === 'had-connected') {
      this.#tapping ??= this.#tapPrototype(origin)
      return this.#tapping.then(() => this.pass(origin, call))
    }
    return this.#state === 'unproven' ? this.#prove(origin, call) : call()
  }

  /** A tapped adapter has seen one of this engine's calls. */
  reached(): void {
    this.#state = 'open'
  }

  async #tapPrototype({ recorder }: Origin): Promise<void> {
    const prototype = await adapterPrototypeOf(this.#factory).catch(ignore)
    if (prototype) tapAdapter(prototype)
    else if (connectsOf(this.#factory) === 0) recorder.warn(UNREACHABLE)
    if (this.#state === 'had-connected') this.#state = 'unproven'
  }

  /** The factory may have made an adapter of another class, or may have been tapped all along. */
  #prove({ recorder }: Origin, call: () => Promise<unknown>): Promise<unknown> {
    return call().then((result) => {
      if (this.#state !== 'open') recorder.warn(UNREACHABLE)
      return result
    })
  }
}
