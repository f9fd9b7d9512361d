import { AsyncLocalStorage } from 'node:async_hooks'
import { isThenable } from '../../base/objects.js'
import { shared } from '../../base/shared.js'
import type { Signal } from '../../base/signals.js'
import type { Tags } from '../types.js'
import type { Site } from './call-site.js'
import type { Caller, Layer, Scope, ScopeObserver } from './facts.js'

export const EMPTY_SCOPE: Scope = {
  signals: [],
  timeoutMs: undefined,
  tags: {},
  lateRoute: undefined,
  ignoredBy: [],
  allowed: undefined,
  observers: [],
  layers: [],
  outlived: false,
  callback: undefined,
}

/** More scopes with no visible end than this, one inside the other, are a job that schedules itself. */
const MAX_ENDLESS_DEPTH = 16

/** A call of an ORM whose statements only a driver's tap sees. */
export interface Call {
  readonly source: string
  readonly operation: string | undefined
  readonly site: Site | null
  readonly outside?: Caller['outside']
  readonly lostFilter?: string | undefined
  /** Set if all its statements are one call of the application's, which then share this. */
  readonly whole?: { caller?: Caller }
}

export interface Context {
  readonly scope: Scope | undefined
  /** What an ORM's tap carries from a call down to its statements. */
  readonly carried?: unknown
  /** A statement that one ORM's tap has recorded, on its way through another ORM. */
  readonly handed?: unknown
  /** Where the application made the ORM call that runs in this context; `null` if unknown. */
  readonly site?: Site | null
  readonly call?: Call
}

// The next four are classes in place of object literals. While a process warms up, pg keeps its queries
// alive, and these with them. V8 would conclude that such a literal's objects last, and make all later
// ones in its old generation. There each would keep its whole request alive until a full collection.

export class NewContext implements Context {
  readonly scope: Scope | undefined
  readonly carried: unknown

  constructor(scope: Scope | undefined, carried?: unknown) {
    this.scope = scope
    this.carried = carried
  }
}

export class NewLayer implements Layer {
  readonly signal: Layer['signal']
  readonly timeoutMs: Layer['timeoutMs']
  readonly tags: Layer['tags']
  readonly lateRoute: Layer['lateRoute']
  readonly allow: Layer['allow']
  readonly replaces: Layer['replaces']
  observers: Layer['observers'] = EMPTY_SCOPE.observers
  state: Layer['state'] = 'open'

  constructor(options: ScopeOptions, replaces?: symbol) {
    const { signal, timeoutMs, tags, route, lateRoute, allow } = options
    this.replaces = replaces
    this.signal = signal
    this.timeoutMs = timeoutMs
    this.tags = route === undefined ? tags && definedTags(tags) : definedTags({ ...tags, route })
    this.lateRoute = lateRoute
    this.allow = allow?.slice()
  }
}

/** `outer`, narrowed: all signals count, the shorter timeout, and the inner tags. */
class NewScope implements Scope {
  readonly signals: Scope['signals']
  readonly timeoutMs: Scope['timeoutMs']
  readonly tags: Tags
  readonly lateRoute: Scope['lateRoute']
  readonly ignoredBy: Scope['ignoredBy']
  readonly allowed: Scope['allowed']
  readonly observers: Scope['observers']
  readonly layers: Scope['layers']
  readonly outlived: boolean
  readonly callback: Scope['callback']

  constructor(outer: Scope, layer: Layer) {
    const { signal, timeoutMs = outer.timeoutMs, tags, observers, replaces, allow } = layer
    const live = liveLayersOf(outer)
    this.signals =
      signal && !outer.signals.includes(signal) ? [...outer.signals, signal] : outer.signals
    this.timeoutMs =
      timeoutMs === false
        ? Number.POSITIVE_INFINITY
        : timeoutMs && Math.min(timeoutMs, outer.timeoutMs ?? timeoutMs)
    const inherited =
      replaces && 'route' in outer.tags
        ? definedTags({ ...outer.tags, route: undefined })
        : outer.tags
    this.tags = tags ? tagsInside(inherited, tags) : inherited
    this.lateRoute = replaces ? layer.lateRoute : (outer.lateRoute ?? layer.lateRoute)
    this.ignoredBy = outer.ignoredBy
    this.allowed = allow ? [...new Set([...(outer.allowed ?? []), ...allow])] : outer.allowed
    this.observers =
      observers.length === 0
        ? outer.observers
        : [...outer.observers.filter((observer) => stays(observer, replaces)), ...observers]
    this.layers = [...live, layer]
    this.outlived = outer.outlived || live.length < outer.layers.length
    this.callback = outer.callback
  }
}

export class NewCaller implements Caller {
  readonly source: string
  readonly operation: string | undefined
  readonly scope = currentScope()
  readonly resource: Caller['resource']
  readonly siteIsFinal: boolean
  callSite: Site | undefined
  narrowing: Caller['narrowing'] = undefined
  lostFilter: Caller['lostFilter'] = undefined
  outline: Caller['outline'] = undefined
  firstSerial: number | undefined = undefined

  constructor(
    source: string,
    operation: string | undefined,
    callSite: Site | null | undefined,
    resource: Caller['resource'],
  ) {
    this.source = source
    this.operation = operation
    this.callSite = callSite ?? undefined
    this.siteIsFinal = callSite !== undefined
    this.resource = resource
  }
}

// Before Node 24, each storage in use slows every promise in the process. So there is one, and it
// stays off until something first runs inside it.
export const contexts = shared('contexts', () => new AsyncLocalStorage<Context | undefined>())

export const currentScope = (): Scope | undefined => contexts.getStore()?.scope

export interface ScopeOptions {
  signal?: Signal | undefined
  timeoutMs?: number | false | undefined
  inherit?: boolean | undefined
  allow?: readonly string[] | undefined
  tags?: Readonly<Record<string, Tags[string] | undefined>> | undefined
  /** Makes it a request of its own, also inside another. */
  route?: string | undefined
  lateRoute?: Scope['lateRoute']
  /** The same as `route` does, for a `lateRoute`. */
  ownRequest?: boolean
}

/** A scope that its opener enters and ends. */
export interface OpenScope {
  /** Whether its request has a statement. */
  readonly ranSql: boolean
  enter(fn: () => unknown): unknown
  /** With `omitted`, its request is neither kept nor counted. */
  end(omitted?: boolean): void
  /** Enters the scope, and ends it when the promise of `fn` settles. */
  run(fn: () => unknown): unknown
}

export const tagsOf = (scope: Scope | undefined): Tags =>
  scope?.lateRoute ? { route: scope.lateRoute.name(), ...scope.tags } : { ...scope?.tags }

export const hasRoute = ({ route, lateRoute, tags }: ScopeOptions): boolean =>
  route !== undefined || lateRoute !== undefined || tags?.route !== undefined

/**
 * The scope that a new one builds on. One with a route or a signal of its own is new work, and takes
 * nothing from scopes that have ended. Otherwise each run of a job would nest in the run before it.
 */
export function scopeAround(options: ScopeOptions): Scope {
  const around = currentScope() ?? EMPTY_SCOPE
  const inherits = options.inherit !== false
  if (inherits && options.signal === undefined && !hasRoute(options)) return around
  const live = inherits ? liveLayersOf(around) : []
  if (inherits && !around.outlived && live.length === around.layers.length) return around
  // `ignore` stays, since it is also what keeps a listener from hearing its own statements.
  return live.reduce(nestedScope, { ...EMPTY_SCOPE, ignoredBy: around.ignoredBy })
}

export const nestedScope = (outer: Scope, layer: Layer): Scope => new NewScope(outer, layer)

/** A request that has ended stays, since later work still counts for its route. */
const stays = ({ open, monitor, role }: ScopeObserver, replaced: symbol | undefined): boolean =>
  (open || role === 'request') && (role === 'capture' || monitor !== replaced)

const liveLayersOf = ({ layers }: Scope): readonly Layer[] =>
  layers.filter(
    ({ state }) => state === 'open' || (state === 'endless' && layers.length < MAX_ENDLESS_DEPTH),
  )

const tagsInside = (outer: Tags, own: Tags): Tags =>
  outer === EMPTY_SCOPE.tags ? own : { ...outer, ...own }

/** A tag that is `undefined` was not given. */
function definedTags(given: NonNullable<ScopeOptions['tags']>): Tags {
  const tags = { ...given }
  for (const name in tags) if (tags[name] === undefined) delete tags[name]
  return tags as Tags
}

export const abortedSignal = (scope: Scope | undefined): Signal | undefined =>
  scope?.signals.find((signal) => signal.aborted)

/** Runs `fn` in `scope`. A lazy promise would start when awaited, outside the scope, so it is started here. */
export function inScope(scope: Scope | undefined, fn: () => unknown): unknown {
  return contexts.run(new NewContext(scope), () => {
    const result = fn()
    if (!isThenable(result) || result.then === Promise.prototype.then) return result
    return new Promise((resolve, reject) => result.then(resolve, reject))
  })
}

/** Runs `action` in the current scope. The drivers' taps give its statements to `call`. */
export const inCall = <Result>(call: Call, action: () => Result): Result =>
  contexts.run({ scope: currentScope(), call }, action)

/** Makes a call in nobody's scope, without switching the storage on. */
export const outsideScope = <Result>(call: () => Result): Result =>
  contexts.getStore() === undefined ? call() : contexts.run(undefined, call)

/** A driver calls back in the context of whoever opened the socket. This restores the caller's. */
export function keepScope<Args extends unknown[]>(callback: (...args: Args) => unknown) {
  const context = contexts.getStore()
  return function (this: unknown, ...args: Args): unknown {
    if (contexts.getStore() === context) return callback.apply(this, args)
    return contexts.run(context, () => callback.apply(this, args))
  }
}
