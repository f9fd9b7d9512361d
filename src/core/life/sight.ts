// Peers may have any version. So a tap checks the private parts that it relies on, and notices events that
// come in an impossible order. Either turns one capability off, with a warning.
import { warnAll } from '../../base/hook.js'
import { shared } from '../../base/shared.js'
import { Connection } from './connection.js'
import { releaseOf } from './releases.js'

/** Each capability, with what its loss means. */
const LOSSES = {
  record: 'its statements are not recorded',
  stop: 'statements that the monitor cannot follow through it are not stopped, and their time includes their wait',
  streams: 'its streams are not recorded',
  pools: 'its pools and their waits are not shown, and some statements cannot be stopped',
  transactions: 'its transactions are not followed',
  setUp: 'what prepares a connection counts as a request’s own',
  findings: 'some findings are missed',
  callSites: 'its statements have no operation or call site',
  replicas: 'its read replicas are not found',
  routes: 'routes are guessed from the paths, unless you pass the option "route"',
} as const

export type Capability = keyof typeof LOSSES

/** For each capability, paths from an object. One that ends in `()` is a method, and `|` separates old and new names. */
export type Parts<Names extends Capability> = Readonly<Record<Names, readonly string[]>>

const { sights, blindTo } = shared('sights', () => ({
  sights: new WeakMap<object, Sight>(),
  blindTo: new Set<string>(),
}))

/** What a tap can see of one copy of a library. */
export class Sight {
  /** Where a statement runs that this tap should have followed, and has not. */
  readonly standIn: Connection
  readonly #library: string
  readonly #version: string | undefined
  readonly #cure: string
  /** Why it is blind. The first evidence is the cause of all that follows. */
  #warning: string | undefined

  /** `library` is the package's name. Without `version`, that of the installed package is named. */
  constructor(library: string, version?: string, cure = 'use an earlier release of that library') {
    this.#cure = cure
    this.#library = library
    this.#version = version
    this.standIn = new Connection({
      limitation: `the monitor cannot follow this statement through ${library}`,
      missedBy: this,
    })
  }

  /** The one for all objects of `target`'s class. */
  static of(library: string, target: object): Sight {
    const copy: object = Object.getPrototypeOf(target) ?? target
    const sight = sights.get(copy) ?? new Sight(library)
    sights.set(copy, sight)
    return sight
  }

  /** Whether some warning has named this library. */
  static hasWarnedOf(library: string): boolean {
    return blindTo.has(library)
  }

  /** It cannot tell when a statement is sent, so it cannot keep one from being sent either. */
  get blind(): boolean {
    return this.#warning !== undefined
  }

  /** Whether `target` has all that a capability needs. If not, the capability is lost. */
  has<Name extends Capability>(target: object, parts: Parts<Name>, capability: Name): boolean {
    const missing = parts[capability].filter((part) => !hasPart(target, part))
    if (missing.length > 0) this.loses(capability, `it has no ${missing.join(', ')}`)
    return missing.length === 0
  }

  /** A statement has succeeded that was never seen to be sent. */
  missed(): void {
    this.loses('stop', 'a statement was answered that it had not been seen to send')
  }

  loses(capability: Capability, evidence: string): void {
    const warning =
      `${releaseOf(this.#library, this.#version)} does not work as the monitor expects: ${evidence}. ` +
      `So ${LOSSES[capability]}. Upgrade sql-monitor, or ${this.#cure}.`
    if (capability === 'stop' || capability === 'pools') this.#warning ??= warning
    blindTo.add(this.#library)
    warnAll(capability === 'stop' ? (this.#warning ?? warning) : warning)
  }
}

const hasPart = (target: object, part: string): boolean =>
  part.split('|').some((path) => {
    const names = path.replace('()', '').split('.')
    const last = names.pop() as string
    const owner = Object(names.reduce((each, name) => Reflect.get(Object(each), name), target))
    return path.endsWith('()') ? typeof owner[last] === 'function' : last in owner
  })
