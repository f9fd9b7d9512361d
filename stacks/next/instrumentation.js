export async function register() {
  // The other runs check the set-up without this file.
  if (!process.env.LOAD_EARLY) return
  if (process.env.NEXT_RUNTIME === 'nodejs') await import('./lib/db')
}
