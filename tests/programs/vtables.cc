/* Has a vtable and a global that is none, for a hand-off to point at. It is not meant to be run. */
namespace shop
{
struct Cart {
    virtual ~Cart() = default;
};
} // namespace shop

shop::Cart *current_cart;

int main()
{
    current_cart = new shop::Cart;
}
