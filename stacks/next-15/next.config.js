export default {
  rewrites: async () => [{ source: '/manual/:slug*', destination: '/en/docs/:slug*' }],
}
