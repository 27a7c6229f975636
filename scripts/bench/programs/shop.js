/** The objects that round trips reach, in pryem and in its peers. It also travels as source. */
export function openShop() {
  const products = Array.from({ length: 20 }, (_, id) => {
    return { id, name: `product ${id}`, price: 5 + id };
  });
  return {
    products,
    quote(id, count) {
      return this.products[id].price * count;
    },
    order(id, count) {
      return { product: this.products[id], count, tags: ["new", "paid"] };
    },
    async stock(id, count) {
      const { name } = await Promise.resolve(this.products[id]);
      return { name, left: count };
    },
  };
}
