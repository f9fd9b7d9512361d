import { attempt, type Subject } from '../base/hook.js'
import { checkOptions, FUNCTION, type Rule, TEXT } from '../base/options.js'
import { currentScope } from '../core/life/scope.js'
import { internalOf } from '../core/recording/internal.js'
import type { Tags } from '../core/types.js'
import { RUN_RULES, type RunOptions } from '../monitor/options.js'
import type { Clues } from './clues.js'
import { Cutoff } from './cutoff.js'
import { Guesses } from './guesses.js'
import { type Naming, RouteName } from './route-name.js'

export interface HttpOptions<Request> {
  /** Default: the method and the framework's pattern, such as `GET /orders/:id`. */
  route?: string | ((request: Request) => string | undefined) | undefined
  /** More tags for the request and its statements. */
  tags?: ((request: Request) => RunOptions['tags']) | undefined
  /**
   * What stops when the client leaves. A read that other requests share then fails for them too.
   * `'safe'` is the reads of a GET or HEAD that has not written. A function picks such requests, of any method.
   * Default: `false` for `watchRequests` and `koaScope`, and otherwise `'safe'`.
   */
  cancel?: 'safe' | 'all' | false | ((request: Request) => boolean) | undefined
  /** For each statement, as for `run`. */
  timeoutMs?: number | false | undefined
}

const RULES: Record<keyof HttpOptions<never>, Rule> = {
  route: ['a string or a function', (route: never) => TEXT[1](route) || FUNCTION[1](route)],
  tags: FUNCTION,
  cancel: [
    "'safe', 'all', false or a function",
    (cancel: unknown) =>
      cancel === 'safe' || cancel === 'all' || cancel === false || typeof cancel === 'function',
  ],
  timeoutMs: RUN_RULES.timeoutMs,
}

/** One request, while its handler runs. Only `enter` throws, and only what its handler does. */
export interface Serving {
  readonly monitor: Subject
  /** Whether `clientLeft` does anything. */
  readonly stoppable: boolean
  enter<Result>(handler: () => Result): Result
  /** `staysOpen` says that the request is an upgrade or a stream of events, which ends this way. */
  clientLeft(staysOpen: boolean): void
  /** The handler is done, so a client that leaves stops nothing more. */
  handled(): void
  /** The response is complete too. */
  end(): void
}

/** Opens a request's scope, unless the monitor is closed, or fails. */
export type Serve<Request> = (request: Request, clues: Clues) => Serving | undefined

/** Checks the arguments of a helper, or of `watchRequests`. */
export function server<Request>(
  monitor: unknown,
  options: HttpOptions<Request>,
  helper: string,
  defaultCancel: 'safe' | false = 'safe',
): Serve<Request> {
  const watched = helper === 'watchRequests'
  const { recorder, reporter, openScope } = internalOf(monitor, helper)
  const guesses = Guesses.of(recorder)
  checkOptions(options, RULES, helper)
  const { route, tags, cancel = defaultCancel, timeoutMs } = options
  /** The user's functions never fail a request. */
  const asking = <Answer>(ask: () => Answer): Answer | undefined => {
    try {
      return ask()
    } catch (error) {
      reporter.report(error)
      return undefined
    }
  }
  const tagsFor = (request: Request) => {
    const given = tags?.(request)
    checkOptions({ tags: given }, RUN_RULES, helper)
    return (
      given &&
      (Object.fromEntries(Object.entries(given).filter(([, value]) => value !== undefined)) as Tags)
    )
  }
  const routeFor = (request: Request) => {
    const chosen = typeof route === 'function' ? asking(() => route(request)) : route
    return (typeof chosen === 'string' && chosen.split('?', 1)[0]) || undefined
  }
  const isStoppable = (request: Request, method: string) =>
    typeof cancel === 'function'
      ? Boolean(asking(() => cancel(request)))
      : cancel === 'all' || (cancel === 'safe' && (method === 'GET' || method === 'HEAD'))

  const open: Serve<Request> = (request, clues) => {
    const stoppable = isStoppable(request, clues.method)
    const signal = stoppable ? new Cutoff(cancel === 'all' ? 'all' : 'reads') : undefined
    const naming: Naming = {
      clues,
      tags: tags && asking(() => tagsFor(request)),
      chosen: () => routeFor(request),
    }
    const lateRoute = new RouteName(naming, watched, reporter, guesses)
    // Another copy of this package may have opened the request, so `instanceof` would not do.
    if (!watched) (currentScope()?.lateRoute as Partial<RouteName> | undefined)?.offer?.(naming)
    const scope = openScope({
      signal,
      timeoutMs,
      tags: naming.tags,
      lateRoute,
      ownRequest: watched,
    })
    if (!scope) return undefined
    return {
      monitor: reporter,
      stoppable,
      enter: (handler) => scope.enter(handler) as never,
      clientLeft(staysOpen) {
        if (cancel === 'all' || !staysOpen) attempt(() => signal?.clientLeft(), reporter)
      },
      handled: () => signal?.done(),
      end() {
        signal?.done()
        scope.end(attempt(() => lateRoute.settle(scope.ranSql), reporter))
      },
    }
  }
  return (request, clues) => attempt(() => open(request, clues), reporter)
}

const EVENTS = /\btext\/event-stream\b/i

/** Whether a request is an upgrade or server-sent events, by its headers and those of its response. */
export const staysOpen = (upgrade: unknown, ...types: unknown[]): boolean =>
  Boolean(upgrade) || EVENTS.test(types.join())
