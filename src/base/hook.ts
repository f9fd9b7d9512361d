// Wherever the application's code calls ours, it does so through a function from this file. A failure
// of our own then goes to `onError`, and the application's call goes on without us.
import { shared } from './shared.js'

// biome-ignore lint/suspicious/noExplicitAny: the methods of other libraries take anything
export type Method = (this: any, ...args: any[]) => any

/** What a hook works for: a statement, or a monitor. It hears of the hook's failure. */
export interface Subject {
  fault(error: unknown): void
}

/** An open monitor. Hooks on a prototype work for all of them. */
export interface Hearer extends Subject {
  warn(message: string): void
}

/** One call of a hook, while it is on the stack. */
class Call {
  readonly outer: Call | undefined
  readonly original: Method | undefined
  subject: Subject | undefined
  /** What has become of the call that the application meant to make. */
  progress: 'not made' | 'returned' | 'threw' = 'not made'
  outcome: unknown = undefined

  constructor(original: Method | undefined, subject: Subject | undefined) {
    this.outer = state.call
    this.original = original
    this.subject = subject ?? this.outer?.subject
  }
}

const state = shared('hooks', () => ({
  call: undefined as Call | undefined,
  /** The errors that a library or the application has thrown, and those that we throw on purpose. */
  forCallers: new WeakSet<object>(),
  monitors: new Set<WeakRef<Hearer>>(),
}))
const collected = new FinalizationRegistry<WeakRef<Hearer>>((each) => state.monitors.delete(each))

/**
 * The function to put in the place of `theirs`. `create` makes our part, which must call `original` and
 * never `theirs`. If our part throws, the caller gets what `original` gave, and that is called now if it
 * has not been. So a part that leaves the call for later must do that last.
 */
export function hook(
  theirs: Method,
  create: (original: Method, hooked: Method) => Method,
  subject?: Subject,
): Method {
  const original: Method = function (...args) {
    let { call } = state
    while (call && call.original !== original) call = call.outer
    try {
      const result = theirs.apply(this, args)
      if (call) {
        call.progress = 'returned'
        call.outcome = result
      }
      return result
    } catch (error) {
      if (call) {
        call.progress = 'threw'
        call.outcome = error
      }
      throw forCaller(error)
    }
  }
  const hooked: Method = function (...args) {
    const call = new Call(original, subject)
    state.call = call
    try {
      return ours.apply(this, args)
    } catch (error) {
      contain(error, call.subject)
      if (call.progress === 'threw') throw call.outcome
      return call.progress === 'returned' ? call.outcome : original.apply(this, args)
    } finally {
      state.call = call.outer
    }
  }
  const ours = create(original, hooked)
  return hooked
}

/** The same for one call that is made now, from code of ours that no hook has called. */
export const around = <Result>(
  theirs: () => Result,
  ours: (original: () => Result) => Result,
  subject?: Subject,
): Result => hook(theirs, (original) => () => ours(original), subject)()

/** Runs code of ours that the application's call can do without. If it fails, there is no result. */
export function attempt<Result>(ours: () => Result, subject?: Subject): Result | undefined {
  const call = new Call(undefined, subject)
  state.call = call
  try {
    return ours()
  } catch (error) {
    contain(error, call.subject)
    return undefined
  } finally {
    state.call = call.outer
  }
}

/** A listener or a timer's function. It returns its first argument, so it may also stand in a `then`. */
export const safely =
  <Args extends unknown[]>(ours: (...args: Args) => unknown, subject?: Subject) =>
  (...args: Args): Args[0] => {
    const result = attempt(() => ours(...args), subject)
    if (result instanceof Promise) result.catch((error) => contain(error, subject))
    return args[0]
  }

/** Marks an error as one that hooks let through. */
export function forCaller<Thrown>(error: Thrown): Thrown {
  if (Object(error) === error) state.forCallers.add(error as object)
  return error
}

/** Our own failures are all objects. */
export const isFault = (error: unknown): boolean =>
  Object(error) === error && !state.forCallers.has(error as object)

/** Says that the hook which is running now works for `subject`. */
export function worksFor(subject: Subject): void {
  if (state.call) state.call.subject = subject
}

/** Returns a function that undoes it. */
export function hearOfHooks(monitor: Hearer): () => void {
  const reference = new WeakRef(monitor)
  state.monitors.add(reference)
  collected.register(monitor, reference)
  return () => void state.monitors.delete(reference)
}

export function warnAll(message: string): void {
  for (const each of [...state.monitors]) each.deref()?.warn(message)
}

function contain(error: unknown, subject: Subject | undefined): void {
  if (!isFault(error)) throw error
  if (subject) subject.fault(error)
  else for (const each of [...state.monitors]) each.deref()?.fault(error)
}
